control_sources = files(
  'admission.cc',
  'allotment.cc',
  'epoch.cc',
  'saved_state.cc',
  'seat.cc',
  'seating.cc',
)
