replay_library = static_library(
  'allot-replay',
  files('content.cc', 'demo_workload.cc', 'replayer.cc', 'survey.cc'),
  dependencies: [allot_internal_dep, trace_dep],
)
replay_dep = declare_dependency(
  link_with: replay_library,
  dependencies: [allot_internal_dep, trace_dep],
)
