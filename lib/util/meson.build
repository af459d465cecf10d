util_sources = files('agent.cc', 'fork.cc', 'spinning_mutex.cc')
