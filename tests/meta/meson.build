meta_test = executable(
  'meta_test',
  'database_test.cc',
  include_directories: test_includes,
  dependencies: [allot_internal_dep, gtest_dependencies],
)
test('meta', meta_test, suite: 'threaded', timeout: 300)
