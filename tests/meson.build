# Suites: "threaded" also runs under TSan, "system" drives other programs, and "release" is left
# out of the sanitizer builds.
gtest_dependencies = [dependency('gtest', main: true), dependency('gmock')]
test_includes = include_directories('.')
# The system's interpreter is the one that sees the distribution's modules.
python = find_program('/usr/bin/python3', 'python3')

subdir('c')
if build_rocksdb
  subdir('rocksdb')
endif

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
