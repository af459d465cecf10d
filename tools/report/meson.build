report_library = static_library(
  'allot-report',
  files(
    'forecast.cc',
    'hit_curves.cc',
    'plot.cc',
    'report.cc',
    'shares_chart.cc',
    'style_sheet.cc',
    'sweep_charts.cc',
    'words.cc',
  ),
  dependencies: common_dep,
)
report_dep = declare_dependency(link_with: report_library, dependencies: common_dep)
