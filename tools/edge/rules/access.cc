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

bool bears_token(const AccessList& readers, const Request& request) {
  return std::ranges::any_of(readers.tokens, [&](const std::string& token) {
    return matches_secret(request.bearer_token(), token) ||
           matches_secret(request.headers.find(aws_session_token).value_or(""), token);
  });
}

const AccessList* list_against(const Settings& settings, const Location& location,
                               const Request& request) {
  const auto admits = [&](const AccessList& readers) {
    return readers.is_open() || in_any_range(readers.allow, request.client) ||
           bears_token(readers, request);
  };
  const AccessList& of_directory = settings.rules_of(location.directory).readers;
  if (!admits(of_directory)) return &of_directory;
  for (const Origin* origin : settings.buckets_of(location)) {
    if (!admits(origin->bucket->readers)) return &origin->bucket->readers;
  }
  return nullptr;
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
