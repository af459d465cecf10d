gtest_dependencies = [dependency('gtest', main: true), dependency('gmock')]
test_includes = include_directories('.')

if build_tools
  subdir('common')
endif
