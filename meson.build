project(
  'allot',
  'cpp',
  version: '0.1.0',
  meson_version: '>=1.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'buildtype=release'],
)

# As a subproject allot builds the library alone, unless its parent asks for more.
top_level = not meson.is_subproject()
build_tools = get_option('tools').enabled() or (get_option('tools').auto() and top_level)
build_tests = get_option('tests').enabled() or (get_option('tests').auto() and top_level)

add_project_arguments('-Wshadow', '-DALLOT_VERSION="@0@"'.format(meson.project_version()), language: 'cpp')

subdir('format')
subdir('lib')
if build_tools
  subdir('tools')
endif
if build_tests
  subdir('tests')
endif
