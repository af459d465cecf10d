if not build_tools
  error('-Dbench=enabled needs -Dtools=enabled')
endif

allot_bench = executable(
  'allot-bench',
  files(
    'allot_cache.cc',
    'allocator_rows.cc',
    'blobdb_cache.cc',
    'capacity_rows.cc',
    'files_cache.cc',
    'get_rows.cc',
    'large_rows.cc',
    'lmdb_cache.cc',
    'main.cc',
    'programs.cc',
    'put_rows.cc',
    'queue_rows.cc',
    'report.cc',
    'request_rows.cc',
    'runner.cc',
    'scale_rows.cc',
    'timing.cc',
    'workload.cc',
  ),
  dependencies: [allot_internal_dep, common_dep, dependency('benchmark'), dependency('rocksdb')],
)
