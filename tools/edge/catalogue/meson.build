edge_sources += files(
  'catalogue.cc',
  'change.cc',
  'manifest.cc',
  'manifest_poller.cc',
  'names.cc',
  'origin_sweeper.cc',
  'ownership.cc',
  'publication.cc',
  'records.cc',
  'selection.cc',
  'selector.cc',
  'updater.cc',
)
