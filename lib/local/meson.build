local_sources = files('eviction_watch.cc', 'local_directory.cc', 'local_keys.cc', 'local_load.cc', 'local_stream.cc')
