engine_sources = files(
  'core.cc',
  'engine.cc',
  'open.cc',
)
