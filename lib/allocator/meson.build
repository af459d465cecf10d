allocator_sources = files(
  'curve.cc',
  'gain_rule.cc',
  'hit_table.cc',
  'miniature.cc',
  'miniatures.cc',
  'standings.cc',
  'trainer.cc',
  'write_budget.cc',
)
