# Suites: "threaded" also runs under TSan, "system" drives other programs, and "release" is left
# out of the sanitizer builds.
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
subdir('io')
subdir('meta')
subdir('ram')
subdir('store')
if build_tools
  subdir('cli')
endif
if build_edge
  subdir('edge')
  subdir('fleet')
endif
