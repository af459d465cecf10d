subdir('allocator')
subdir('api')
subdir('compactor')
subdir('index')
subdir('io')
subdir('log')
subdir('meta')
subdir('policy')
subdir('ram')
subdir('store')
subdir('util')

core_sources = [
  allocator_sources,
  api_sources,
  compactor_sources,
  format_sources,
  index_sources,
  io_sources,
  log_sources,
  meta_sources,
  policy_sources,
  ram_sources,
  store_sources,
  util_sources,
]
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
  core_sources,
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
