api_sources = files('directory.cc', 'keys.cc', 'queue.cc', 'store.cc', 'stream.cc')
