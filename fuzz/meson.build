# Each target is NAME.cc, with seeds from seeds.cc and these further dependencies.
fuzz_targets = {
  'superblock': [],
  'extent_header': [],
  'record': [],
  'summary': [],
  'journal': [],
  'messages': [],
  'metadata': [],
  'saved_state': [],
  'store': [],
}
if build_tools
  fuzz_targets += {'trace': trace_dep}
endif
if build_edge
  fuzz_targets += {'http': edge_dep, 'manifest': edge_dep}
endif

fuzz_dep = declare_dependency(
  include_directories: include_directories('../tests'),
  dependencies: inspect_dep,
)
fuzz_support = static_library(
  'fuzz-support',
  files('../tests/faults/recount.cc', '../tests/faults/simulated_disk.cc', 'mend.cc', 'sample_image.cc'),
  dependencies: fuzz_dep,
)

fuzz_programs = [
  executable(
    'seeds',
    'seeds.cc',
    link_with: fuzz_support,
    dependencies: [fuzz_dep, dependency('zlib'), dependency('libzstd')],
  ),
]
foreach name, dependencies : fuzz_targets
  fuzz_programs += executable(
    name + '_fuzzer',
    [name + '.cc', 'entry.cc'],
    link_with: fuzz_support,
    link_args: '-fsanitize=fuzzer',
    dependencies: [fuzz_dep, dependencies],
  )
endforeach
alias_target('fuzzers', fuzz_programs)
