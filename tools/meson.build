tools_includes = include_directories('.')
fmt_dep = dependency('fmt')

subdir('common')
