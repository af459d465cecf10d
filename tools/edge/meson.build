edge_dependencies = [
  allot_internal_dep,
  common_dep,
  packages['boost'].as_system(),
  packages['CLI11'],
  packages['libcurl'],
  packages['openssl'],
  packages['tomlplusplus'],
]
# Beast 1.81 asserts, wrongly, that all five bytes of an empty chunked body arrive together.
edge_args = ['-DBOOST_DISABLE_ASSERTS']
edge_sources = files(
  'cache/background.cc',
  'cache/body_reader.cc',
  'cache/cache.cc',
  'cache/context.cc',
  'cache/directory_reaper.cc',
  'cache/early_changes.cc',
  'cache/fetch.cc',
  'cache/fetch_table.cc',
  'cache/fetcher.cc',
  'cache/keeper.cc',
  'cache/origin_health.cc',
  'cache/origin_response.cc',
  'cache/origins.cc',
  'cache/polled_queue.cc',
  'cache/retrieval.cc',
  'cache/store_queue.cc',
  'cache/window.cc',
  'extensions.cc',
  'http/client.cc',
  'http/connection.cc',
  'http/message.cc',
  'http/parser.cc',
  'http/text.cc',
  'http/tunnel.cc',
  'http/url.cc',
  'log.cc',
  'net/address.cc',
  'net/loop.cc',
  'net/socket.cc',
  'net/stream.cc',
  'net/tls.cc',
  'net/workers.cc',
  'rules/access.cc',
  'rules/cache_control.cc',
  'rules/date.cc',
  'rules/entry.cc',
  'rules/forwarding.cc',
  'rules/freshness.cc',
  'rules/identity.cc',
  'rules/ranges.cc',
  'server/acceptor.cc',
  'server/exchange.cc',
  'server/handover.cc',
  'server/lane.cc',
  'server/proxy.cc',
  'server/relay.cc',
  'server/routes.cc',
  'server/server.cc',
  'settings/document.cc',
  'settings/reader.cc',
  'settings/section.cc',
  'settings/settings.cc',
  'settings/treatment.cc',
)
subdir('control')
subdir('fleet')

edge_library = static_library('allot-edge', edge_sources, cpp_args: edge_args, dependencies: edge_dependencies)
edge_dep = declare_dependency(link_with: edge_library, compile_args: edge_args, dependencies: edge_dependencies)

configure_file(
  input: 'allot-edge.service.in',
  output: 'allot-edge.service',
  configuration: {'bindir': get_option('prefix') / get_option('bindir')},
  install_dir: 'lib/systemd/system',
)
install_data('alerts.yml', install_dir: get_option('datadir') / 'allot')
