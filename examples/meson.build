block_cache_example = executable('block-cache', 'block_cache.cc', dependencies: allot_dep)
tenants_example = executable('tenants', 'tenants.cc', dependencies: allot_dep)
workers_example = executable('workers', 'workers.cc', dependencies: allot_dep)
