// Whether a new record is written, and to which log: limits first, then the policy, then the
// write budget. All of it is for the holder of the share's lock.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <variant>

#include "engine/core.h"

namespace allot::store {

struct Offer {
  /// Of the key.
  std::uint64_t hash = 0;
  /// `size` is as much of the object as is known, and `requests` what the caller claims.
  policy::Facts facts;
  /// What is about to be written.
  std::uint64_t bytes = 0;
  bool pin = false;
  /// False for more parts of an object that was admitted before.
  bool is_new = true;
};

/// What an object takes beside its value, give or take the padding.
inline std::uint32_t overhead_of(std::string_view key, std::string_view metadata) {
  return log::footprint(
      static_cast<std::uint32_t>(format::record_header_size + key.size() + metadata.size() + 4));
}

struct Admitted {
  policy::Level level = 0;
  double requests = 1;
};

std::variant<Admitted, Declined> admit(Core& core, const Locked& locked, Offer offer);

/// The limits alone: none if there is room for `bytes` more of an object of `size`.
std::optional<Declined> check_room(const Core& core, const Locked& locked, double size,
                                   double bytes, bool pin);

bool has_room_to_pin(const Core& core, double bytes);
bool budget_allows(Core& core, const policy::Facts& facts, double bytes);

/// Keeps the count of an object that is declined or evicted, if the policy has a use for it.
void remember(const Core& core, Share& share, std::uint64_t hash, double requests);

void report_damage(const Core& core, const Locked& locked, const log::Location& location);

}  // namespace allot::store
