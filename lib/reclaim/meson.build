reclaim_sources = files(
  'compactor.cc',
  'evacuation.cc',
  'reclaimer.cc',
  'resizer.cc',
  'subject.cc',
  'sweeper.cc',
  'victims.cc',
)
