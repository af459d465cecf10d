// Grows or shrinks the data file. The superblock never claims more than the file has, and no
// extent in use ever lies beyond what it claims.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <functional>

#include "engine/core.h"
#include "log/checkpoint.h"
#include "reclaim/compactor.h"

namespace allot::store {

/// For the holder of the maintenance lock. `refit` divides the usable space anew.
Status resize(Core& core, Checkpointer& checkpointer, compactor::Compactor& compactor,
              std::uint64_t capacity, const std::function<void()>& refit);

}  // namespace allot::store
