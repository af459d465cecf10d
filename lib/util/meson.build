util_sources = files('fork.cc', 'spinning_mutex.cc', 'worker.cc')
