remote_sources = files('client.cc', 'messages.cc', 'server.cc', 'session.cc', 'socket_file.cc')
