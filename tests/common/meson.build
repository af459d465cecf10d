test(
  'common',
  executable(
    'common_test',
    files('text_test.cc', 'units_test.cc'),
    dependencies: [common_dep, gtest_dependencies],
  ),
)
