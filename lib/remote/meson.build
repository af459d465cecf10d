remote_sources = files('channel.cc', 'greeting.cc', 'server.cc', 'service.cc', 'session.cc', 'socket_file.cc')
