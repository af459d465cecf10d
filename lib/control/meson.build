control_sources = files(
  'admission.cc',
  'allocator.cc',
  'appraiser.cc',
  'epoch.cc',
  'gauge.cc',
  'lodgers.cc',
  'reports.cc',
  'saved_state.cc',
  'seat.cc',
  'seating.cc',
)
