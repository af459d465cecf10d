meta_sources = files()
