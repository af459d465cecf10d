tools_includes = include_directories('.')
fmt_dep = packages['fmt']

subdir('common')
subdir('trace')
subdir('report')
subdir('replay')
subdir('cli')

allot_command = executable(
  'allot',
  files('cli/main.cc', 'cli/parse.cc'),
  dependencies: [commands_dep, packages['CLI11']],
  install: true,
)
if build_edge
  subdir('edge')
  # glibc's malloc costs a miss a tenth of its time. Sanitizers bring their own.
  jemalloc = get_option('b_sanitize') == 'none' ? dependency('jemalloc', required: false) : []
  edge_program = executable('allot-edge', 'edge/main.cc', dependencies: [jemalloc, edge_dep], install: true)
endif

# The man page and the completion scripts are printed by a program that holds the commands.
manual_files = []
if meson.can_run_host_binaries()
  describe = executable('allot-describe', 'cli/describe.cc', dependencies: commands_dep)
  foreach kind, file : {
    'man': ['allot.1', get_option('mandir') / 'man1'],
    'bash': ['allot.bash', get_option('datadir') / 'bash-completion/completions'],
    'zsh': ['_allot', get_option('datadir') / 'zsh/vendor-completions'],
  }
    manual_files += custom_target(
      output: file[0],
      command: [describe, kind],
      capture: true,
      install: true,
      install_dir: file[1],
    )
  endforeach
endif
