#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace allot::edge {

/// IPv6, or IPv4 mapped into it.
struct IpAddress {
  std::array<std::uint8_t, 16> bytes{};

  static std::optional<IpAddress> parse(std::string_view text);
  [[nodiscard]] bool is_v4() const;
  [[nodiscard]] std::string text() const;

  bool operator==(const IpAddress&) const = default;
};

struct AddressRange {
  IpAddress first;
  /// Of the 128, so 96 more than an IPv4 range is written with.
  int prefix_bits = 128;

  /// "10.0.0.0/8", "2001:db8::/32" or one address.
  static std::optional<AddressRange> parse(std::string_view text);
  [[nodiscard]] bool contains(const IpAddress& address) const;
};

struct Endpoint {
  IpAddress address;
  std::uint16_t port = 0;

  /// "127.0.0.1:8080" or "[::1]:8080". "localhost:8080", ":8080" and "8080" mean loopback.
  static std::optional<Endpoint> parse(std::string_view text);
  [[nodiscard]] std::string text() const;

  bool operator==(const Endpoint&) const = default;
};

}  // namespace allot::edge
