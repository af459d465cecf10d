compactor_sources = files('compactor.cc', 'evacuation.cc', 'victims.cc')
