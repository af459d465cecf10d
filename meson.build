project(
  'allot',
  'cpp',
  version: '0.3.0',
  meson_version: '>=1.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'buildtype=release'],
)

cxx = meson.get_compiler('cpp')
add_project_arguments('-Wshadow', '-DALLOT_VERSION="@0@"'.format(meson.project_version()), language: 'cpp')
add_project_arguments(cxx.get_supported_arguments('-Wthread-safety'), language: 'cpp')
if get_option('assertions')
  add_project_arguments('-DALLOT_ASSERTIONS', language: 'cpp')
endif
if get_option('unity') != 'off' and cxx.get_id() == 'gcc'
  # In a unity build g++ takes every source file for a header, and warns of its file-local types.
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif

# The versions of each dependency that allot builds with: any one of the ranges.
ranges = {
  'benchmark': [['>=1.7']],
  'boost': [['>=1.81']],
  'CLI11': [['>=2.1']],
  'fmt': [['>=9']],
  'gmock': [['>=1.12']],
  'gtest': [['>=1.12']],
  'libcurl': [['>=7.87']],
  'liburing': [['>=2.3']],
  'libxxhash': [['>=0.8']],
  'libzstd': [['>=1.5']],
  # lib/meta/page_check.cc knows the pages of 0.9 only.
  'lmdb': [['>=0.9.24', '<1']],
  'nlohmann_json': [['>=3.11']],
  'openssl': [['>=3']],
  # Between these, most releases have a SecondaryCache of their own.
  'rocksdb': [['>=7.8', '<7.10'], ['>=8.9', '<12']],
  'tomlplusplus': [['>=3.3']],
  'zlib': [['>=1.2.11']],
}
# RocksDB changes that interface in minor releases too, so the adapter is tried on any after this.
newest_tested_rocksdb = '11.8.1'

# What each part needs. "auto" leaves out a part that cannot have it. As a subproject allot builds
# the library alone, unless its parent asks for more.
needs = {
  'library': ['lmdb', 'libxxhash', 'liburing'],
  'tools': ['CLI11', 'fmt', 'nlohmann_json', 'zlib', 'libzstd'],
  'edge': ['boost', 'libcurl', 'openssl', 'tomlplusplus'],
  'rocksdb': ['rocksdb'],
  'tests': ['gtest', 'gmock'],
  'bench': ['benchmark', 'rocksdb'],
}
packages = {}
wanted = {}
foreach part, names : needs
  required = true
  if part != 'library'
    feature = get_option(part).disable_auto_if(meson.is_subproject())
    if not feature.allowed()
      wanted += {part: false}
      continue
    endif
    required = feature.enabled()
  endif

  problem = part in ['edge', 'bench'] and not wanted['tools'] ? 'needs -Dtools=enabled' : ''
  foreach name : problem == '' ? names : []
    package = dependency(name, required: false, allow_fallback: true)
    version = package.version()
    if name == 'lmdb' and not package.found()
      # Only some distributions give it a pkg-config file.
      package = cxx.find_library('lmdb', has_headers: 'lmdb.h', required: false)
      numbers = []
      foreach field : package.found() ? ['MAJOR', 'MINOR', 'PATCH'] : []
        numbers += cxx.get_define('MDB_VERSION_' + field, prefix: '#include <lmdb.h>')
      endforeach
      version = '.'.join(numbers)
    elif name == 'boost' and not package.found() and cxx.has_header('boost/version.hpp')
      # Later releases of Meson look for one of its compiled libraries, though allot links none.
      package = declare_dependency()
      number = cxx.get_define('BOOST_VERSION', prefix: '#include <boost/version.hpp>').to_int()
      version = '@0@.@1@'.format(number / 100000, number / 100 % 1000)
    endif

    usable = false
    words = []
    foreach bounds : ranges[name]
      within = package.found()
      foreach bound : bounds
        within = within and (version == 'unknown' or version.version_compare(bound))
      endforeach
      usable = usable or within
      words += ' and '.join(bounds)
    endforeach
    if usable and name == 'rocksdb' and version.version_compare('>' + newest_tested_rocksdb)
      words = [newest_tested_rocksdb + ' or one with its interface']
      usable = cxx.compiles(
        files('adapters/rocksdb/secondary_cache.cc'),
        args: '-std=c++20',
        include_directories: include_directories('lib/include', 'adapters/rocksdb/include'),
        dependencies: package,
      )
    endif
    if not usable
      problem = 'needs @0@ @1@, and found @2@; install that, or name its folder in @3@'.format(
        name,
        ', or '.join(words),
        package.found() ? version : 'none',
        name == 'boost' ? 'BOOST_ROOT' : 'PKG_CONFIG_PATH',
      )
      break
    endif
    packages += {name: package}
  endforeach

  if problem != '' and part == 'library'
    error('allot', problem)
  elif problem != '' and required
    error(f'-D@part@=enabled @problem@, or set -D@part@=disabled')
  elif problem != ''
    message(f'Leaving out "@part@", which @problem@')
  endif
  wanted += {part: problem == ''}
endforeach

build_tools = wanted['tools']
build_edge = wanted['edge']
build_rocksdb = wanted['rocksdb']
build_tests = wanted['tests']
build_bench = wanted['bench']
build_fuzz = get_option('fuzz').enabled()
network_placement = build_edge and get_option('network_placement')

build_python = get_option('python') != 'disabled'
# A wheel has all that is installed, so then nothing else is.
only_python = get_option('python') == 'only'

if build_fuzz
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

subdir('format')
subdir('lib')
if build_rocksdb
  subdir('adapters/rocksdb')
endif
if build_python
  subdir('adapters/python')
endif
if only_python
  subdir_done()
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
    'Python package': build_python,
    'tests': build_tests,
    'benchmarks': build_bench,
    'fuzz targets': build_fuzz,
  },
  bool_yn: true,
)
