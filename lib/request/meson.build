request_sources = files(
  'assembly.cc',
  'found.cc',
  'listing.cc',
  'loads.cc',
  'queued_request.cc',
  'reads.cc',
  'request_queue.cc',
  'streams.cc',
  'writes.cc',
)
