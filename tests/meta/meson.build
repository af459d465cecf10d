meta_test = executable(
  'meta_test',
  'database_test.cc',
  include_directories: test_includes,
  dependencies: [inspect_dep, gtest_dependencies],
)
test('meta', meta_test, suite: 'threaded', timeout: 300)
