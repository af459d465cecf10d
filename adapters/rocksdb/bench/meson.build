rocksdb_workload_dep = declare_dependency(
  link_with: static_library('rocksdb-workload', 'workload.cc', dependencies: allot_rocksdb_dep),
  include_directories: '.',
  dependencies: allot_rocksdb_dep,
)

if build_bench
  executable('table-reads', 'table_reads.cc', dependencies: rocksdb_workload_dep)
endif
