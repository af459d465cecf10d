#include "edge/net/address.h"

#include <arpa/inet.h>

#include <algorithm>

#include "common/text.h"

namespace allot::edge {
namespace {

constexpr std::array<std::uint8_t, 12> mapped_prefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};

}  // namespace

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) return std::nullopt;
  const std::string terminated(text);
  IpAddress address;
  if (inet_pton(AF_INET6, terminated.c_str(), address.bytes.data()) == 1) return address;
  std::ranges::copy(mapped_prefix, address.bytes.begin());
  if (inet_pton(AF_INET, terminated.c_str(), &address.bytes[mapped_prefix.size()]) == 1) {
    return address;
  }
  return std::nullopt;
}

bool IpAddress::is_v4() const {
  return std::equal(mapped_prefix.begin(), mapped_prefix.end(), bytes.begin());
}

std::string IpAddress::text() const {
  std::array<char, INET6_ADDRSTRLEN> buffer{};
  return is_v4() ? inet_ntop(AF_INET, &bytes[mapped_prefix.size()], buffer.data(), buffer.size())
                 : inet_ntop(AF_INET6, bytes.data(), buffer.data(), buffer.size());
}

std::optional<AddressRange> AddressRange::parse(std::string_view text) {
  const std::size_t slash = text.find('/');
  const auto address = IpAddress::parse(text.substr(0, slash));
  if (!address) return std::nullopt;
  if (slash == std::string_view::npos) return AddressRange{.first = *address};
  const std::uint64_t width = text.find(':') == std::string_view::npos ? 32 : 128;
  const auto bits = common::parse_digits(text.substr(slash + 1));
  if (!bits || *bits > width) return std::nullopt;
  return AddressRange{.first = *address, .prefix_bits = static_cast<int>(128 - width + *bits)};
}

bool AddressRange::contains(const IpAddress& address) const {
  for (std::size_t i = 0; i < address.bytes.size(); ++i) {
    const int fixed_bits = std::clamp(prefix_bits - static_cast<int>(i) * 8, 0, 8);
    if ((address.bytes[i] ^ first.bytes[i]) >> (8 - fixed_bits) != 0) return false;
  }
  return true;
}

std::optional<Endpoint> Endpoint::parse(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  const bool port_only = colon == std::string_view::npos;
  std::string_view host = port_only ? "" : text.substr(0, colon);
  if (host.empty() || host == "localhost") host = "127.0.0.1";
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
  } else if (host.find(':') != std::string_view::npos) {
    return std::nullopt;
  }
  const auto address = IpAddress::parse(host);
  const auto port = common::parse_digits(port_only ? text : text.substr(colon + 1));
  if (!address || !port || *port > UINT16_MAX) return std::nullopt;
  return Endpoint{.address = *address, .port = static_cast<std::uint16_t>(*port)};
}

std::string Endpoint::text() const {
  return (address.is_v4() ? address.text() : "[" + address.text() + "]") + ":" +
         std::to_string(port);
}

}  // namespace allot::edge
