// Brings one extent of objects back into use, from its summary or by scanning it.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "format/summary.h"
#include "log/volume.h"
#include "objects/directory_table.h"

namespace allot::store {

struct ExtentToRecover {
  /// Its header is in the extent table already.
  log::ExtentId id{};
  std::optional<log::Continuation> continuation;
  /// Sorted offsets that the journal names.
  std::span<const std::uint32_t> removed;
  /// It is the newest of its log, and known to have no trailer. Only then may appending go on in
  /// it.
  bool may_resume = false;
};

/// Returns its records that are whole and not removed. Without a summary, it scans the extent.
std::vector<format::SummaryEntry> recover_extent(log::Volume& volume, DirectoryTable& directories,
                                                 const ExtentToRecover& recovered,
                                                 std::optional<format::Summary> summary);

}  // namespace allot::store
