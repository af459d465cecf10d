io_sources = files(
  'cached_writer.cc',
  'descriptor.cc',
  'direct_writer.cc',
  'file_device.cc',
  'file_lock.cc',
  'file_reader.cc',
  'file_space.cc',
  'ring.cc',
  'ring_pool.cc',
  'ring_read_queue.cc',
  'threaded_read_queue.cc',
  'transfer.cc',
)
