open_sources = files('local_store.cc', 'open.cc')
