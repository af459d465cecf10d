api_sources = files('directory.cc', 'queue.cc', 'store.cc', 'stream.cc')
