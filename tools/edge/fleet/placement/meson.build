edge_sources += files('link_report.cc', 'network_chooser.cc', 'routes.cc')
edge_args += '-DALLOT_NETWORK_PLACEMENT'
