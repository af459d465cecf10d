edge_sources += files(
  'access_log.cc',
  'deliveries.cc',
  'traffic_meter.cc',
  'usage.cc',
)
