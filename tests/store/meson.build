# One program for the core, since each costs the time to compile GoogleTest's headers.
core_test = executable(
  'core_test',
  'model_test.cc',
  include_directories: test_includes,
  dependencies: [allot_internal_dep, gtest_dependencies],
)
test('core', core_test, args: '--gtest_filter=-Threaded*:Workload*', timeout: 600)
test('core-threaded', core_test, args: '--gtest_filter=Threaded*', suite: 'threaded', timeout: 600)
