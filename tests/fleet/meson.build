fleet_test_sources = files(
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
