format_sources = files(
  'extent_header.cc',
  'hash.cc',
  'journal.cc',
  'ledger.cc',
  'record.cc',
  'removal_note.cc',
  'summary.cc',
  'superblock.cc',
)
