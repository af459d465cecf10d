rocksdb_dependency = dependency('rocksdb')
rocksdb_includes = include_directories('include')

liballot_rocksdb = both_libraries(
  'allot-rocksdb',
  files('block_reads.cc', 'secondary_cache.cc'),
  include_directories: rocksdb_includes,
  dependencies: [allot_dep, rocksdb_dependency],
  kwargs: public_library_options,
)
install_headers('include/allot/rocksdb.h', subdir: 'allot')

allot_rocksdb_dep = declare_dependency(
  link_with: link_statically ? liballot_rocksdb.get_static_lib() : liballot_rocksdb.get_shared_lib(),
  include_directories: rocksdb_includes,
  dependencies: [allot_dep, rocksdb_dependency],
)
meson.override_dependency('allot-rocksdb', allot_rocksdb_dep)

if build_tests or build_bench
  subdir('bench')
endif
