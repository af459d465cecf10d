busy_databases = executable('busy-databases', 'busy_databases.cc', dependencies: rocksdb_workload_dep)
rocksdb_tests = executable(
  'rocksdb-tests',
  files('contract_test.cc', 'databases_test.cc'),
  include_directories: test_includes,
  dependencies: [rocksdb_workload_dep, gtest_dependencies],
)
test(
  'RocksDB databases',
  rocksdb_tests,
  args: '--gtest_filter=Databases.*',
  env: {'BUSY_DATABASES': busy_databases.full_path()},
  depends: busy_databases,
  suite: 'release',
  timeout: 300,
)
test('RocksDB contract', rocksdb_tests, args: '--gtest_filter=-Databases.*', suite: 'threaded', timeout: 120)
