common_library = static_library(
  'allot-common',
  files('file.cc', 'json_writer.cc', 'table.cc', 'text.cc', 'units.cc'),
  include_directories: [public_includes, internal_includes, tools_includes],
  dependencies: fmt_dep,
)
common_dep = declare_dependency(
  link_with: common_library,
  include_directories: [public_includes, tools_includes],
  dependencies: fmt_dep,
)
