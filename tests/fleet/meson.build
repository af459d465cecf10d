fleet_test_sources = files(
  'held_objects_test.cc',
  'lookup_test.cc',
  'model_fleet.cc',
  'simulation_test.cc',
  'status_test.cc',
  'steering_test.cc',
  'transfer_test.cc',
)
if network_placement
  fleet_test_sources += files('placement_test.cc')
endif
fleet_tests = executable(
  'fleet_test',
  fleet_test_sources,
  include_directories: test_includes,
  dependencies: [edge_dep, gtest_dependencies],
)
test('fleet', fleet_tests, args: '--gtest_filter=-Transfers.*:FleetSimulation.*', timeout: 120)
test('fleet transfers', fleet_tests, args: '--gtest_filter=Transfers.*', suite: 'threaded', timeout: 120)
test('fleet simulation', fleet_tests, args: '--gtest_filter=FleetSimulation.*', suite: 'release', timeout: 120)

fleet_environment = {
  'ALLOT_EDGE': edge_program.full_path(),
  'PYTHONPATH': ':'.join(meson.project_source_root() / 'tests/edge', meson.project_source_root() / 'tools/edge/fleet/demo'),
}
foreach name, suites : {
  'peers': ['system', 'threaded', 'release'],
  'outages.Outages': ['system', 'release'],
  'outages.LargeChange': ['system', 'release'],
  'restores': ['system'],
  'clients': ['system'],
  'access': ['system'],
  'setup': ['system', 'release'],
}
  test(
    'fleet ' + name,
    python,
    args: ['-B', '-m', 'unittest', '-v', 'test_' + name],
    workdir: meson.current_source_dir(),
    env: fleet_environment,
    depends: edge_program,
    suite: suites,
    timeout: 300,
  )
endforeach
test(
  'fleet network',
  python,
  args: ['-B', files('test_network.py'), '-v'],
  env: fleet_environment,
  depends: edge_program,
  suite: ['system', 'release'],
  timeout: 300,
)
