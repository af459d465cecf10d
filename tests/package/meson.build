# These install the build into a scratch folder and use it from outside, as users do.
package_environment = {
  'ALLOT_SOURCE': meson.project_source_root(),
  'ALLOT_BUILD': meson.project_build_root(),
  'PYTHONPATH': meson.current_source_dir(),
  'PYTHONDONTWRITEBYTECODE': '1',
}
if build_edge and build_rocksdb and build_python and not meson.is_subproject()
  foreach name, script : {
    'installation': 'installation_test.py',
    'subproject': 'subproject_test.py',
    'versions of dependencies': 'bounds_test.py',
    'binary interface': 'abi_test.py',
    'examples in the manual': 'manual_test.py',
  }
    test(name, python, args: files(script), env: package_environment,
         suite: ['system', 'release'], timeout: 600)
  endforeach
endif

test('layout', python, args: files('layout_test.py'), env: package_environment, suite: 'system')
