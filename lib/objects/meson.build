objects_sources = files(
  'contents.cc',
  'directory_table.cc',
  'objects.cc',
  'settings.cc',
  'share.cc',
  'share_table.cc',
  'space.cc',
)
