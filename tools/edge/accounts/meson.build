edge_sources += files(
  'access_log.cc',
  'deliveries.cc',
  'response_meter.cc',
  'traffic_meter.cc',
  'usage.cc',
)
