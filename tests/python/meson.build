foreach name : ['cache', 'memoize', 'django', 'fsspec', 'parquet', 'wheel']
  test(
    'python ' + name,
    python,
    args: ['-B', '-m', 'unittest', name + '_test'],
    env: {'PYTHONPATH': ':'.join([meson.project_build_root() / 'adapters/python', meson.current_source_dir()])},
    depends: python_module,
    suite: ['system', 'release'],
    timeout: 600,
  )
endforeach
