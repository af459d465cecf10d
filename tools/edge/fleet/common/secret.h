// The fleet's shared secret. It signs what nodes say, and never crosses the network itself.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace allot::edge::fleet {

class Secret {
 public:
  static constexpr std::size_t min_size = 16;
  /// HMAC-SHA-256 in hexadecimal, and a space.
  static constexpr std::size_t signature_size = 65;

  explicit Secret(std::string key) : key_(std::move(key)) {}

  /// A signature, then `body`. It unseals only in the same `context`, which says what it is for.
  [[nodiscard]] std::string seal(std::string_view context, std::string_view body) const;
  /// The body, if a holder of this secret sealed it.
  [[nodiscard]] std::optional<std::string_view> unseal(std::string_view context,
                                                       std::string_view sealed) const;

 private:
  [[nodiscard]] std::string sign(std::string_view context, std::string_view body) const;

  std::string key_;
};

/// From the system's entropy, and never zero.
std::uint64_t random_id();

}  // namespace allot::edge::fleet
