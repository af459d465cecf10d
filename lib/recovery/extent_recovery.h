// Brings one extent of objects back into use, from its summary or by scanning it.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "format/summary.h"
#include "objects/objects.h"

namespace allot::store {

struct ExtentToRecover {
  /// Its header is in the extent table already.
  log::ExtentId id{};
  std::optional<log::Continuation> continuation;
  /// Sorted offsets that the journal names.
  std::span<const std::uint32_t> removed;
  /// Only then may appending go on in it.
  bool is_newest_of_its_log = false;
};

/// Returns its records that are whole and not removed.
std::vector<format::SummaryEntry> recover_extent(Objects& objects,
                                                 const ExtentToRecover& recovered);

}  // namespace allot::store
