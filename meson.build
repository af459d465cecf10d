project(
  'allot',
  'cpp',
  version: '0.1.0',
  meson_version: '>=1.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'buildtype=release'],
)

cxx = meson.get_compiler('cpp')
add_project_arguments('-Wshadow', '-DALLOT_VERSION="@0@"'.format(meson.project_version()), language: 'cpp')
add_project_arguments(cxx.get_supported_arguments('-Wthread-safety'), language: 'cpp')
if get_option('unity') != 'off' and cxx.get_id() == 'gcc'
  # In a unity build g++ takes every source file for a header, and warns of its file-local types.
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif

# The optional parts, and the packages that decide whether "auto" builds them. As a subproject
# allot builds the library alone, unless its parent asks for more.
needs = {
  'tools': ['CLI11', 'fmt', 'nlohmann_json', 'zlib', 'libzstd'],
  'edge': ['CLI11', 'fmt', 'libcurl', 'nlohmann_json', 'libcurl', 'openssl', 'tomlplusplus'],
  'rocksdb': ['rocksdb'],
  'tests': ['gtest', 'gmock'],
  'bench': ['benchmark'],
}
wanted = {}
foreach part, packages : needs
  feature = get_option(part).disable_auto_if(meson.is_subproject())
  found = feature.allowed()
  foreach package : packages
    found = found and dependency(package, required: feature).found()
  endforeach
  wanted += {part: found}
endforeach

build_tools = wanted['tools']
build_edge = (build_tools and wanted['edge']
              and dependency('boost', version: '>=1.81', required: get_option('edge')).found())
build_rocksdb = wanted['rocksdb']
build_tests = wanted['tests']
build_bench = wanted['bench']
build_fuzz = get_option('fuzz').enabled()
network_placement = build_edge and get_option('network_placement')

if get_option('edge').enabled() and not build_tools
  error('-Dedge=enabled needs -Dtools=enabled')
endif
if build_fuzz
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

subdir('format')
subdir('lib')
if build_rocksdb
  subdir('adapters/rocksdb')
endif
subdir('packaging')
if build_tools
  subdir('tools')
endif
if build_tests
  subdir('examples')
  subdir('tests')
endif
if build_bench
  subdir('bench')
endif
if build_fuzz
  subdir('fuzz')
endif

summary(
  {
    'allot command': build_tools,
    'allot-edge': build_edge,
    'network placement': network_placement,
    'RocksDB adapter': build_rocksdb,
    'tests': build_tests,
    'benchmarks': build_bench,
    'fuzz targets': build_fuzz,
  },
  bool_yn: true,
)
