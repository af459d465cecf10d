edge_sources += files(
  'bodies.cc',
  'caller.cc',
  'change_routes.cc',
  'control.cc',
  'control_settings.cc',
  'listing_routes.cc',
  'metrics.cc',
  'status_page.cc',
  'totals.cc',
)
edge_dependencies += [dependency('nlohmann_json'), report_dep]
