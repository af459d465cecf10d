engine_sources = files('engine.cc')
