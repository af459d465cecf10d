edge_test_sources = files(
  'accounts/deliveries_test.cc',
  'cache/fetch_table_test.cc',
  'catalogue/bans_test.cc',
  'catalogue/catalogue_test.cc',
  'catalogue/manifest_test.cc',
  'catalogue/records_test.cc',
  'catalogue/selection_test.cc',
  'log_test.cc',
  'net/exceptions_test.cc',
  'playlist/planner_test.cc',
  'preload/rules_test.cc',
  'rules_test.cc',
  'settings_test.cc',
)
test(
  'edge',
  executable(
    'edge_test',
    edge_test_sources,
    include_directories: test_includes,
    dependencies: [edge_dep, gtest_dependencies],
  ),
)

stall_writes = shared_module('stall_writes', 'stall_writes.cc', override_options: ['b_sanitize=none'])
stall_resolver = shared_module('stall_resolver', 'stall_resolver.cc', override_options: ['b_sanitize=none'])
inject_faults = shared_module('inject_faults', 'inject_faults.cc', override_options: ['b_sanitize=none'])

# Python modules or classes that drive a real node over sockets, and their suites. Each runs under
# at most one sanitizer.
edge_socket_tests = {
  'test_serving': [],
  'test_buckets': [],
  'test_directories': 'threaded',
  'test_faithful.Answers': [],
  'test_faithful.Requests': [],
  'test_faithful.Waiting': 'threaded',
  'test_expectations': [],
  'test_faults': 'release',
  'test_first_release': [],
  'test_second_release': [],
  'test_identity': [],
  'test_listeners': [],
  'test_libraries': 'release',
  'test_redirects': [],
  'test_restarts': 'threaded',
  'test_stalls': 'threaded',
  'test_treatment': [],
  'test_large_objects': 'threaded',
  'test_sharing.ManyUsers': 'threaded',
  'test_sharing.Sharing': [],
  'test_robustness.BadClients': [],
  'test_robustness.CommandLine': [],
  'test_robustness.FailingStore': [],
  'test_robustness.Memory': 'release',
  'test_robustness.Signals': 'threaded',
  'test_real_clients': 'system',
  'test_real_sites': ['system', 'release'],
  'accounts.test_accounts': [],
  'admin.test_admin': [],
  'admin.test_figures': [],
  'admin.test_origin_state': 'threaded',
  'admin.test_ownership': [],
  'admin.test_purges': 'threaded',
  'admin.test_status_page': ['system', 'release'],
  'catalogue.test_catalogue': 'threaded',
  'catalogue.test_selection.PolicyChoice': 'release',
  'catalogue.test_selection.Selection': [],
  'playlist.test_playlist': 'threaded',
  'preload.test_preload.Pins': 'threaded',
  'preload.test_preload.Preload': [],
}
foreach name, suite : edge_socket_tests
  test(
    'edge ' + name,
    python,
    args: ['-B', '-m', 'unittest', name],
    env: {
      'ALLOT_EDGE': edge_program.full_path(),
      'ALLOT_INJECT_FAULTS': inject_faults.full_path(),
      'ALLOT_STALL_RESOLVER': stall_resolver.full_path(),
      'ALLOT_STALL_WRITES': stall_writes.full_path(),
      'PYTHONPATH': meson.project_source_root() / 'tests',
    },
    workdir: meson.current_source_dir(),
    depends: [edge_program, allot_command, inject_faults, stall_resolver, stall_writes],
    suite: [suite] == ['threaded'] ? ['threaded', 'release'] : suite,
    timeout: 600,
  )
endforeach
