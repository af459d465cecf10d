queue_sources = files(
  'queue.cc',
  'queued_read.cc',
  'queued_write.cc',
  'request_queue.cc',
  'retried_reads.cc',
  'write_queue.cc',
)
