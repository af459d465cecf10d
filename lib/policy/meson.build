policy_sources = files(
  'cost.cc',
  'history.cc',
  'interval.cc',
  'last_request.cc',
  'last_update.cc',
  'logs.cc',
  'policies.cc',
  'policy.cc',
  's3_fifo.cc',
  'size_frequency.cc',
  'tail_first.cc',
)
