trace_library = static_library(
  'allot-trace',
  files(
    'access_log.cc',
    'cell.cc',
    'columns.cc',
    'decode.cc',
    'directory_rule.cc',
    'input.cc',
    'oracle_general.cc',
    'row.cc',
    'sink.cc',
    'table.cc',
    'timestamp.cc',
    'trace.cc',
  ),
  dependencies: [common_dep, packages['zlib'], packages['libzstd']],
)
trace_dep = declare_dependency(link_with: trace_library, dependencies: common_dep)
