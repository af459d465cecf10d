ram_sources = files('arena.cc', 'mapping.cc', 'ram_tier.cc', 'slot_table.cc')
