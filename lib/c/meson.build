c_sources = files('boundary.cc', 'counters.cc', 'objects.cc', 'stores.cc')
