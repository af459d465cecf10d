# Peak resident size, which a sanitizer would swamp.
footprint = executable('footprint', 'footprint.cc', dependencies: allot_dep)
foreach name, words : {
  'objects': ['objects', '3000000'],
  'directories': ['directories', '10000'],
  'readers': ['readers', '8'],
  'tenants': ['tenants', '100000'],
}
  test('footprint ' + name, footprint, args: words, suite: 'release', timeout: 300)
endforeach
