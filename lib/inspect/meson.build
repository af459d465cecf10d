# For the tools alone, so it is not part of the installed library.
inspect_library = static_library(
  'allot-inspect',
  files('image.cc', 'repair.cc', 'verify.cc'),
  dependencies: allot_internal_dep,
)
inspect_dep = declare_dependency(link_with: inspect_library, dependencies: allot_internal_dep)
