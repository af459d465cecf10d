index_sources = files('block_pool.cc', 'index.cc')
