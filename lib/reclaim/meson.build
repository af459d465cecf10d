reclaim_sources = files(
  'compactor.cc',
  'evacuation.cc',
  'reclaimer.cc',
  'resizer.cc',
  'live_record.cc',
  'sweeper.cc',
  'trimmer.cc',
  'victims.cc',
)
