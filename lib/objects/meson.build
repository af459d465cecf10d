objects_sources = files(
  'contents.cc',
  'directory_table.cc',
  'inventory.cc',
  'settings.cc',
  'share.cc',
)
