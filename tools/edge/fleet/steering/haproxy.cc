#include "edge/fleet/steering/haproxy.h"

#include "edge/node.h"

#include <fmt/format.h>

#include <set>

#include "edge/fleet/common/messages.h"
#include "edge/http/url.h"

namespace allot::edge::fleet {
namespace {

constexpr std::string_view haproxy_preamble = R"(global
  # Room for any head that a node takes: 32 KiB, in 256 lines.
  tune.bufsize 49152
  tune.http.maxhdr 300

defaults
  mode http
  timeout connect 2s
  timeout check 5s
  timeout client 75s
  timeout server 75s
  timeout http-request 30s

frontend clients
  bind {}
  option forwardfor
  http-request deny if {{ path {} }}
  default_backend nodes

backend nodes
  balance uri whole
  hash-type consistent
  retries 3
  option redispatch 1
  retry-on conn-failure empty-response
  http-request disable-l7-retry unless METH_GET
  option httpchk GET {}
  default-server check inter 1s fall 2 rise 1 init-addr last,libc,none
)";

/// HAProxy multiplies an id by 4096 to place the server on a 32-bit ring.
constexpr std::uint64_t server_ids = (1U << 20) - 1;

// Without a name to check, HAProxy before 3.3 accepts any certificate of a trusted authority.
std::string tls_options(const std::string& host) {
  std::string checks = " ssl verify required ca-file @system-ca verifyhost " + host;
  if (IpAddress::parse(host)) return checks;
  return fmt::format("{0} sni str({1}) check-sni {1}", checks, host);
}

}  // namespace

std::string haproxy_configuration(const View& view, const Endpoint& bind) {
  std::string text = fmt::format(haproxy_preamble, bind.text(), peer_path, health_path);
  std::set<std::uint64_t> taken;
  for (const MemberPtr& member : view.members()) {
    const auto url = Url::parse(member->url);
    if (member->captive || !url) continue;
    // An id that follows from the name keeps a node's URLs with it as others come and go.
    std::uint64_t id = member->candidate().seed % server_ids;
    while (!taken.insert(id).second) id = (id + 1) % server_ids;
    const bool ipv6 = url->host.find(':') != std::string::npos;
    text += fmt::format("  server {} {}:{} id {}{}\n", member->name,
                        ipv6 ? "[" + url->host + "]" : url->host, url->port, id + 1,
                        url->tls ? tls_options(url->host) : "");
  }
  return text;
}

}  // namespace allot::edge::fleet
