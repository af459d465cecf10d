meta_sources = files('database.cc', 'file.cc', 'page_check.cc', 'seal.cc')
