# One executable for the tools' libraries, because each one costs a compilation of GoogleTest.
test(
  'tools',
  executable(
    'tools_test',
    files(
      '../common/text_test.cc',
      '../common/units_test.cc',
      '../replay/content_test.cc',
      '../report/report_test.cc',
      '../trace/trace_test.cc',
      'object_path_test.cc',
    ),
    dependencies: [commands_dep, gtest_dependencies],
  ),
  timeout: 120,
)
