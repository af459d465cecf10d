#pragma once

#include "workload.h"

namespace allot::workload {

/// Tables of 2 MB behind a block cache that holds a few blocks, and flash that holds them all.
inline constexpr Shape small{.keys = 2000, .block_cache = 64 * KiB};
inline constexpr std::uint64_t ample_flash = 64 * MiB;

}  // namespace allot::workload
