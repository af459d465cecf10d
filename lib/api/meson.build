api_sources = files('directory.cc', 'loads.cc', 'prometheus.cc', 'range_loads.cc', 'store.cc', 'stream.cc')
