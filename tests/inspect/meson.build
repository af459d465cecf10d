test('inspect', faults_test, args: '--gtest_filter=Inspect.*', suite: 'threaded', timeout: 300)
if build_tools
  test('inspect.commands', python, args: [files('commands_test.py'), allot_command], suite: 'system')
endif
