client_sources = files(
  'attachment.cc',
  'client_queue.cc',
  'client_queue_calls.cc',
  'link.cc',
  'placed_read.cc',
  'remote_handles.cc',
  'shared_directory.cc',
  'shared_store.cc',
)
