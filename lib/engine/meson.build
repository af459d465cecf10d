engine_sources = files(
  'engine.cc',
  'open.cc',
)
