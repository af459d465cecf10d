#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "edge/cache/fetch.h"

namespace allot::edge {

/// What a fetch asks its source for, and what it may do with the answer.
struct FetchOrder {
  Purpose purpose;
  std::shared_ptr<const Settings> settings;
  /// Path and query for the origin.
  std::string target{};
  /// For the origin, without Range or conditions.
  Headers headers{};
  std::optional<ByteRange> range{};
  /// The copy to revalidate or, if the purpose has a validator, to complete.
  std::optional<Copy> held{};
  /// Whether the store has every byte of it.
  bool holds_all = false;
  /// Whether the key has a value that an answer would make obsolete.
  bool replaces = false;
  bool may_store = true;
  bool may_ask_peers = true;
  /// No client is waiting for it.
  bool background = false;
  /// Nobody will stay subscribed, yet it is to be stored.
  bool unwatched = false;
  bool pin = false;
  std::uint32_t prior_requests = 0;

  [[nodiscard]] bool completing() const { return !purpose.validator.empty(); }
};

}  // namespace allot::edge
