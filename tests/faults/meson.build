checks_dep = declare_dependency(
  link_with: static_library(
    'checks',
    files('recount.cc', 'simulated_disk.cc'),
    include_directories: test_includes,
    dependencies: allot_internal_dep,
    override_options: get_option('b_sanitize') == 'none' ? [] : ['optimization=1'],
  ),
)

version1_data = custom_target(
  'version1.data',
  input: '../fixtures/version1.tar.xz',
  output: 'version1.data',
  command: [
    python,
    '-c',
    'import sys, tarfile; sys.stdout.buffer.write(tarfile.open(sys.argv[1]).extractfile("store/data").read())',
    '@INPUT@',
  ],
  capture: true,
  build_by_default: true,
)

faults_test = executable(
  'faults_test',
  files(
    '../format/format_test.cc',
    '../inspect/inspect_test.cc',
    'crash.cc',
    'damage_test.cc',
    'fork_test.cc',
    'host_test.cc',
    'kill_test.cc',
    'limits_test.cc',
    'machine.cc',
    'model.cc',
    'processes_test.cc',
    'seeded_test.cc',
    'sweep_test.cc',
    'threaded_test.cc',
    'upgrade_test.cc',
    'workload.cc',
  ),
  cpp_args: '-DALLOT_VERSION1_DATA="@0@"'.format(version1_data.full_path()),
  link_depends: version1_data,
  include_directories: test_includes,
  dependencies: [checks_dep, inspect_dep, gtest_dependencies],
)

foreach name, suites : {
  'Damage': [],
  'Fork': ['release'],
  'Format': [],
  'Host': ['slow'],
  'HostDescriptors': ['release'],
  'Kill': ['threaded'],
  'LargeSituation': ['release'],
  'Processes': ['release'],
  'Seeded': [],
  'Situation': [],
  'Sweep': ['release'],
  'ThreadedSeeded': ['threaded'],
  'UpgradeSweep': ['release'],
}
  test('faults.' + name, faults_test, args: '--gtest_filter=@0@.*'.format(name), suite: suites, timeout: 300)
endforeach

# A program of its own, since it replaces operator new. TSan does not allow that.
if get_option('b_sanitize') != 'thread'
  memory_test = executable(
    'memory_test',
    files('memory_test.cc', 'model.cc', 'starvation.cc'),
    include_directories: test_includes,
    dependencies: [checks_dep, allot_internal_dep, gtest_dependencies],
  )
  test('faults.Memory', memory_test, suite: 'slow', timeout: 300)
endif
