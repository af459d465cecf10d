api_sources = files('directory.cc', 'keys.cc', 'prometheus.cc', 'queue.cc', 'store.cc', 'stream.cc')
