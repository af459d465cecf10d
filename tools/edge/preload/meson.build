edge_sources += files(
  'courier.cc',
  'pins.cc',
  'preloader.cc',
  'rules.cc',
)
