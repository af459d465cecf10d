// Who may read a directory or a bucket.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "edge/net/address.h"
#include "edge/settings/section.h"

namespace allot::edge {

/// If either is set, a client needs an address in `allow` or one of `tokens`.
struct AccessList {
  std::vector<AddressRange> allow{};
  std::vector<std::string> tokens{};

  [[nodiscard]] bool is_open() const { return allow.empty() && tokens.empty(); }
  /// Takes the keys that the section has.
  void read(const Section& section);
};

void check_token(const Section& section, std::string_view key, std::string_view token);

}  // namespace allot::edge
