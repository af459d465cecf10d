# One executable for the tools' libraries, because each one costs a compilation of GoogleTest.
test(
  'tools',
  executable(
    'tools_test',
    files(
      '../common/text_test.cc',
      '../common/units_test.cc',
      '../replay/content_test.cc',
      '../report/report_test.cc',
      '../trace/log_test.cc',
      '../trace/trace_test.cc',
      'object_path_test.cc',
    ),
    dependencies: [commands_dep, gtest_dependencies],
  ),
  timeout: 120,
)

# Users' view of the command. The `release` tests are slow or measure memory.
foreach name, suite : {
  'objects_test': 'system',
  'folders_test': 'system',
  'replay_test': ['system', 'release'],
  'replay_test.Replay.test_a_store_with_room_misses_what_a_plain_map_does': 'system',
  'metadata_test': ['system', 'release'],
  'live_test': ['system', 'threaded'],
  'workers_test': 'release',
  'manual_test': 'release',
  'demo_test': 'release',
  'large_object_test': 'release',
  'browser_test': 'release',
}
  test(
    'cli ' + name,
    python,
    args: ['-B', '-m', 'unittest', name],
    env: {
      'ALLOT': allot_command.full_path(),
      'PYTHONPATH': ':'.join([
        meson.current_source_dir(),
        meson.current_source_dir() / '..',
        meson.current_source_dir() / '../report',
      ]),
    },
    depends: [allot_command, manual_files, block_cache_example, tenants_example, workers_example],
    suite: suite,
    timeout: 300,
  )
endforeach
