common_library = static_library(
  'allot-common',
  files('file.cc', 'json_writer.cc', 'table.cc', 'text.cc', 'units.cc'),
  include_directories: tools_includes,
  dependencies: [allot_internal_dep, fmt_dep],
)
common_dep = declare_dependency(
  link_with: common_library,
  include_directories: tools_includes,
  dependencies: [allot_internal_dep, fmt_dep],
)
