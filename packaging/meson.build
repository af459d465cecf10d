pkgconfig = import('pkgconfig')
# Flags, not Requires.private: a program that links the shared library needs no other -dev package.
pkgconfig.generate(
  name: 'allot',
  description: 'A disk cache that divides its own space',
  libraries: ['-L${libdir}', '-lallot'],
  libraries_private: ['-llmdb', '-lxxhash', '-luring', '-lstdc++', '-lm', '-pthread'],
)
# Those flags name no folder of the build, so `meson devenv` gives them to the compiler.
meson.add_devenv(
  {
    'CPATH': meson.project_source_root() / 'lib/include',
    'LIBRARY_PATH': meson.project_build_root() / 'lib',
  },
  method: 'prepend',
)
if build_rocksdb
  pkgconfig.generate(
    name: 'allot-rocksdb',
    description: 'allot as a secondary cache for RocksDB',
    libraries: ['-L${libdir}', '-lallot-rocksdb'],
    requires: ['allot', 'rocksdb'],
  )
endif

foreach name : ['allot-config.cmake', 'allot-config-version.cmake']
  configure_file(
    input: name + '.in',
    output: name,
    format: 'cmake@',
    configuration: {
      'VERSION': meson.project_version(),
      'LIBDIR': get_option('prefix') / get_option('libdir'),
      'INCLUDEDIR': get_option('prefix') / get_option('includedir'),
    },
    install_dir: get_option('libdir') / 'cmake' / 'allot',
  )
endforeach

if not meson.is_subproject()
  documents = get_option('datadir') / 'doc' / 'allot'
  install_data('../README.md', install_dir: documents)
  install_data('../format/README.md', install_dir: documents / 'format')
  install_subdir('../docs', install_dir: documents)
endif
