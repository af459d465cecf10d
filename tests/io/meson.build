test(
  'io',
  executable(
    'io-test',
    files('file_device_test.cc', 'file_opening_test.cc'),
    include_directories: test_includes,
    dependencies: [allot_internal_dep, gtest_dependencies],
  ),
  suite: 'threaded',
  timeout: 120,
)
