test(
  'ram',
  executable('ram-test', 'ram_tier_test.cc', dependencies: [allot_internal_dep, gtest_dependencies]),
  suite: 'threaded',
)
