recovery_sources = files(
  'extent_recovery.cc',
  'files.cc',
  'index_builder.cc',
  'metadata.cc',
  'recovery.cc',
  'removals_file.cc',
)
