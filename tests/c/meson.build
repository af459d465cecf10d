c_tests = executable(
  'c-tests',
  'interface_test.cc',
  'service_test.cc',
  include_directories: test_includes,
  dependencies: [allot_dep, gtest_dependencies],
)
test('C interface', c_tests, suite: 'threaded', timeout: 120)
