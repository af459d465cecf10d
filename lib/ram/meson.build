ram_sources = files('ram_tier.cc')
