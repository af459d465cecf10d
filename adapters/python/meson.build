subdir('allot')
