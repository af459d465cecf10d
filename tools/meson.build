tools_includes = include_directories('.')
fmt_dep = dependency('fmt')

subdir('common')
subdir('trace')
subdir('report')
subdir('replay')
subdir('cli')

allot_command = executable(
  'allot',
  files('cli/main.cc', 'cli/parse.cc'),
  dependencies: [commands_dep, dependency('CLI11')],
  build_by_default: false,
)
if build_edge
  subdir('edge')
  edge_program = executable('allot-edge', 'edge/main.cc', dependencies: edge_dep, build_by_default: false)
endif
