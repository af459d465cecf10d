index_sources = files('index.cc')
