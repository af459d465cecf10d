open_sources = files('open.cc')
