util_sources = files('spinning_mutex.cc', 'worker.cc')
