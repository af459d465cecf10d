// Lists the records of an extent of objects, live or not: from its summary or, if that is damaged,
// from the records that can still be read. A live record that it lists is in the index already.
#pragma once

#include "log/layout.h"
#include "objects/share_table.h"
#include "util/reporter.h"

namespace allot::store {

struct InventoryParts {
  ShareTable& shares_;
  log::ExtentTable& extents_;
  const log::Layout& layout_;
  const log::Disk& disk_;
  log::Medium& medium_;
  util::Reporter& reporter_;
};

/// Thread-safe.
class Inventory : InventoryParts {
 public:
  explicit Inventory(const InventoryParts& parts) : InventoryParts(parts) {}

  std::vector<format::SummaryEntry> of(log::ExtentId id) ALLOT_EXCLUDES(share_lock);

 private:
  std::vector<format::SummaryEntry> salvage(const log::ExtentView& extent);
};

}  // namespace allot::store
