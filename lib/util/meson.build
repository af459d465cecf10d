util_sources = files('worker.cc')
