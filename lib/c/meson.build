c_sources = files(
  'allocation.cc',
  'boundary.cc',
  'counters.cc',
  'objects.cc',
  'queues.cc',
  'readers.cc',
  'selection.cc',
  'stores.cc',
)
