// Reads and starts the file of removal notes in a store's folder.
#pragma once

#include <allot/result.h>

#include <filesystem>
#include <vector>

#include "format/removal_note.h"
#include "format/superblock.h"
#include "log/ram_plan.h"
#include "log/removal_notes.h"
#include "util/reporter.h"

namespace allot::store {

/// None if the store was closed, or if the file is missing, damaged or another store's. Beside a
/// writer, read them before the journal.
Result<std::vector<format::RemovalNote>> read_removal_notes(const std::filesystem::path& folder,
                                                            const format::Superblock& superblock);

/// Once the journal has all that the earlier notes said. Trouble with the file is logged.
void start_removal_notes(log::RemovalNotes& notes, const std::filesystem::path& folder,
                         const format::Superblock& superblock, const log::RamPlan& ram,
                         util::Reporter& reporter);

}  // namespace allot::store
