// Lists the records of an extent of objects, live or not: from its summary or, if that is damaged,
// from the records that can still be read. A live record that it lists is in the index already.
#pragma once

#include "log/layout.h"
#include "objects/share_table.h"
#include "util/reporter.h"

namespace allot::store {

/// Thread-safe.
class Inventory {
 public:
  Inventory(ShareTable& shares, log::ExtentTable& extents, const log::Layout& layout,
            const log::Disk& disk, log::Medium& medium, util::Reporter& reporter)
      : shares_(shares),
        extents_(extents),
        layout_(layout),
        disk_(disk),
        medium_(medium),
        reporter_(reporter) {}

  std::vector<format::SummaryEntry> of(log::ExtentId id) ALLOT_EXCLUDES(share_lock);

 private:
  std::vector<format::SummaryEntry> salvage(const log::ExtentView& extent);

  ShareTable& shares_;
  log::ExtentTable& extents_;
  const log::Layout& layout_;
  const log::Disk& disk_;
  log::Medium& medium_;
  util::Reporter& reporter_;
};

}  // namespace allot::store
