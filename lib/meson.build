subdir('allocator')
subdir('api')
subdir('client')
subdir('control')
subdir('engine')
subdir('index')
subdir('io')
subdir('local')
subdir('log')
subdir('meta')
subdir('objects')
subdir('open')
subdir('policy')
subdir('queue')
subdir('ram')
subdir('reclaim')
subdir('recovery')
subdir('remote')
subdir('request')
subdir('util')

core_sources = [
  allocator_sources,
  api_sources,
  client_sources,
  control_sources,
  engine_sources,
  format_sources,
  index_sources,
  io_sources,
  local_sources,
  log_sources,
  meta_sources,
  objects_sources,
  open_sources,
  policy_sources,
  queue_sources,
  ram_sources,
  reclaim_sources,
  recovery_sources,
  remote_sources,
  request_sources,
  util_sources,
]
core_dependencies = [
  dependency('threads'),
  packages['lmdb'],
  packages['libxxhash'],
  packages['liburing'],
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
  # Tests spend their time here, so it is optimised even where the rest of a sanitizer build is not.
  override_options: get_option('b_sanitize') == 'none' ? [] : ['optimization=1'],
)

# For this project's tools and tests, which may include internal headers.
allot_internal_dep = declare_dependency(
  link_with: allot_core,
  include_directories: [public_includes, internal_includes],
  dependencies: core_dependencies,
)

if only_python
  subdir_done()
endif

# The library that is installed: the engine and the C interface, with only public symbols exported.
subdir('c')
public_library_options = {
  'version': meson.project_version(),
  'soversion': 0,
  'gnu_symbol_visibility': 'inlineshidden',
  'link_args': '-Wl,--version-script=' + meson.current_source_dir() / 'exports.map',
  'link_depends': files('exports.map'),
  'install': true,
}
liballot = both_libraries(
  'allot',
  c_sources,
  link_whole: allot_core,
  include_directories: [public_includes, internal_includes],
  dependencies: core_dependencies,
  kwargs: public_library_options,
)
install_subdir('include/allot', install_dir: get_option('includedir'))

link_statically = get_option('default_library') == 'static'
allot_dep = declare_dependency(
  link_with: link_statically ? liballot.get_static_lib() : liballot.get_shared_lib(),
  include_directories: public_includes,
)
meson.override_dependency('allot', allot_dep)

if build_tools or build_tests or build_fuzz
  subdir('inspect')
endif
