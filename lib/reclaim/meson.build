reclaim_sources = files(
  'compactor.cc',
  'evacuation.cc',
  'resize.cc',
  'victims.cc',
)
