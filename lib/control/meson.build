control_sources = files(
  'admission.cc',
  'allocator.cc',
  'appraiser.cc',
  'epoch.cc',
  'ownership.cc',
  'reports.cc',
  'saved_state.cc',
  'share_control.cc',
)
