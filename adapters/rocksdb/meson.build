rocksdb_dependency = packages['rocksdb']
rocksdb_includes = include_directories('include')
# RocksDB's Makefile builds releases without RTTI. A class derived from one of theirs then links
# only if it has none either.
rocksdb_has_rtti = rocksdb_dependency.type_name() == 'internal' or cxx.links(
  'extern char type asm("_ZTIN7rocksdb12CustomizableE"); int main() { return type; }',
  dependencies: rocksdb_dependency,
  name: 'RocksDB has RTTI',
)

liballot_rocksdb = both_libraries(
  'allot-rocksdb',
  files('block_reads.cc', 'secondary_cache.cc'),
  include_directories: rocksdb_includes,
  dependencies: [allot_dep, rocksdb_dependency],
  cpp_args: rocksdb_has_rtti ? [] : ['-fno-rtti'],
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
