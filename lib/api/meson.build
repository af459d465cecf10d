api_sources = files('directory.cc', 'eviction_watch.cc', 'keys.cc', 'prometheus.cc', 'store.cc', 'stream.cc')
