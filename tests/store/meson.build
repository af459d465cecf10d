# One program for the core, since each costs the time to compile GoogleTest's headers.
core_test = executable(
  'core_test',
  '../allocator/gain_rule_test.cc',
  '../allocator/standings_test.cc',
  '../allocator/guard_test.cc',
  '../allocator/hit_table_test.cc',
  '../allocator/trainer_test.cc',
  '../index/index_test.cc',
  '../policy/policy_test.cc',
  '../util/spinning_mutex_test.cc',
  '../util/striped_count_test.cc',
  '../util/time_share_test.cc',
  'change_test.cc',
  'choice_test.cc',
  'budgets_test.cc',
  'collision_test.cc',
  'cost_test.cc',
  'directory_test.cc',
  'drop_test.cc',
  'everyday_test.cc',
  'fairness_test.cc',
  'learned_test.cc',
  'lease_test.cc',
  'load_test.cc',
  'model_test.cc',
  'neighbours_test.cc',
  'progress_test.cc',
  'queue_test.cc',
  'queued_writes_test.cc',
  'range_test.cc',
  'ranged_workload_test.cc',
  'removal_notes_test.cc',
  'sharing_test.cc',
  'stall_test.cc',
  'stream_test.cc',
  'view_test.cc',
  'workload_test.cc',
  include_directories: test_includes,
  dependencies: [checks_dep, inspect_dep, gtest_dependencies],
)
test('core', core_test, args: '--gtest_filter=-Threaded*:Workload*:*ProgressTest*', timeout: 600)
test('core-threaded', core_test, args: '--gtest_filter=Threaded*', suite: 'threaded', timeout: 600)
# The same tests, from a client of a shared store.
foreach name, filter : {
  'client': 'ModelTest.*:DirectoryTest.*:Drop.*:Everyday.*:Gaps.*:LoadRangeTest.*:QueuedWrites.AStream*:RangeTest.*:StreamTest.*',
  'client-threaded': 'ThreadedModelTest.*:ThreadedDrop.*:ThreadedEveryday.*:ThreadedLoadTest.*:ThreadedRangeTest.*',
}
  test('core-' + name, core_test, args: '--gtest_filter=' + filter, env: {'ALLOT_TEST_THROUGH_CLIENT': '1'},
       suite: name == 'client' ? 'release' : 'threaded', timeout: 600)
endforeach
# Meson's poisoning of freed memory would take much of their time.
foreach name, filter : {'workloads': 'Workload*-WorkloadByRange*', 'ranges': 'WorkloadByRange*:*ProgressTest*'}
  test('core-' + name, core_test, args: '--gtest_filter=' + filter, env: {'MALLOC_PERTURB_': '0'},
       suite: 'release', timeout: 600)
endforeach
