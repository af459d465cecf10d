meta_sources = files('database.cc', 'file.cc', 'mirror.cc', 'page_check.cc', 'seal.cc')
