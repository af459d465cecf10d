request_sources = files(
  'appender.cc',
  'assembly.cc',
  'found.cc',
  'gateway.cc',
  'listing.cc',
  'loads.cc',
  'queued_request.cc',
  'reads.cc',
  'request_queue.cc',
  'streams.cc',
  'writes.cc',
)
