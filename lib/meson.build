subdir('io')
subdir('meta')
subdir('ram')

core_dependencies = [
  dependency('threads'),
  dependency('lmdb'),
  dependency('libxxhash'),
  dependency('liburing'),
]
public_includes = include_directories('include')
internal_includes = include_directories('.', '..')

allot_core = static_library(
  'allot-core',
  format_sources + io_sources + meta_sources + ram_sources,
  include_directories: [public_includes, internal_includes],
  dependencies: core_dependencies,
  gnu_symbol_visibility: 'inlineshidden',
  pic: true,
)

# For this project's tools and tests, which may include internal headers.
allot_internal_dep = declare_dependency(
  link_with: allot_core,
  include_directories: [public_includes, internal_includes],
  dependencies: core_dependencies,
)
