// Lists the records of an extent in use, from wherever that can be had.
#pragma once

#include <optional>
#include <vector>

#include "engine/core.h"
#include "format/summary.h"

namespace allot::store {

/// With the maintenance lock and no share's. From the summary or, if that is damaged, from the
/// records that can still be read.
std::vector<format::SummaryEntry> inventory(Core& core, log::ExtentId id);

/// In all directories.
std::uint64_t count_objects(Core& core);

/// The entry that a summary would have for it.
format::SummaryEntry summarize(format::StoreId store, const log::Scanned& scanned);

}  // namespace allot::store
