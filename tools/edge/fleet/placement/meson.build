edge_sources += files('link_report.cc', 'network_chooser.cc', 'paths.cc')
edge_args += '-DALLOT_NETWORK_PLACEMENT'
