#include "edge/rules/access.h"

#include <algorithm>

#include "edge/http/text.h"

namespace allot::edge {
namespace {

bool in_any_range(std::span<const AddressRange> ranges, const IpAddress& address) {
  return std::ranges::any_of(ranges,
                             [&](const AddressRange& range) { return range.contains(address); });
}

}  // namespace

bool bears_token(const DirectoryRules& rules, const Request& request) {
  return std::ranges::any_of(rules.tokens, [&](const std::string& token) {
    return matches_secret(request.bearer_token(), token);
  });
}

bool admits(const DirectoryRules& rules, const Request& request) {
  if (rules.allow.empty() && rules.tokens.empty()) return true;
  return in_any_range(rules.allow, request.client) || bears_token(rules, request);
}

IpAddress client_address(const IpAddress& peer, const Headers& headers,
                         std::span<const AddressRange> trusted_proxies) {
  if (trusted_proxies.empty()) return peer;
  const std::string chain = headers.joined("X-Forwarded-For");
  IpAddress client = peer;
  // From the right, and blind to quotes: all before a proxy's own addition is the client's text.
  for (std::string_view rest = chain; !rest.empty() && in_any_range(trusted_proxies, client);) {
    const std::size_t comma = rest.rfind(',');
    const bool last = comma == std::string_view::npos;
    const auto hop = IpAddress::parse(trim(last ? rest : rest.substr(comma + 1)));
    if (!hop) break;
    client = *hop;
    rest = rest.substr(0, last ? 0 : comma);
  }
  return client;
}

}  // namespace allot::edge
