# Suites: "threaded" also runs under TSan, "release" is left out under ASan, "system" drives other
# programs, and "slow" is left out of `tools/dev test quick`, like the two before it.
gtest_dependencies = [
  dependency('gtest', main: true),
  packages['gmock'],
  # Optimising the tests' own code takes far longer than it saves. The product stays optimised.
  declare_dependency(compile_args: ['-O0'] + (build_fuzz ? ['-fno-sanitize=fuzzer-no-link'] : [])),
]
test_includes = include_directories('.')
# The system's interpreter is the one that sees the distribution's modules.
python = find_program('/usr/bin/python3', 'python3')

subdir('c')
subdir('package')
if build_rocksdb
  subdir('rocksdb')
endif

subdir('faults')
subdir('fixtures')
subdir('footprint')
subdir('inspect')
subdir('store')

# The tests of single classes are one program, since each costs a compilation of GoogleTest.
classes_test = executable(
  'classes_test',
  'io/file_device_test.cc',
  'io/file_opening_test.cc',
  'log/extent_table_test.cc',
  'log/journal_test.cc',
  'log/log_test.cc',
  'log/write_buffers_test.cc',
  'meta/database_test.cc',
  'objects/contents_test.cc',
  'objects/part_map_test.cc',
  'ram/ram_tier_test.cc',
  'reclaim/compactor_test.cc',
  'recovery/index_builder_test.cc',
  include_directories: test_includes,
  dependencies: [checks_dep, inspect_dep, gtest_dependencies],
)
test('classes', classes_test, suite: 'threaded', timeout: 300)

if build_tools
  subdir('cli')
endif
if build_python
  subdir('python')
endif
if build_edge
  subdir('edge')
  subdir('fleet')
endif
