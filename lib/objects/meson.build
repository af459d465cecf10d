objects_sources = files(
  'contents.cc',
  'contents_holds.cc',
  'contents_parts.cc',
  'directory_table.cc',
  'large.cc',
  'learner.cc',
  'objects.cc',
  'part_map.cc',
  'settings.cc',
  'share.cc',
  'share_table.cc',
  'space.cc',
)
