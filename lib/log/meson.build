log_sources = files(
  'backing.cc',
  'checkpointer.cc',
  'disk.cc',
  'extent_table.cc',
  'journal.cc',
  'journal_reader.cc',
  'log.cc',
  'moved_records.cc',
  'record_reader.cc',
  'removal_notes.cc',
  'simulation.cc',
  'write_buffers.cc',
)
