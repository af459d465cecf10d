edge_sources += files(
  'planner.cc',
  'playlists.cc',
  'prefetcher.cc',
)
