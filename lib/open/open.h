// Opens a store with some of its parts replaced.
#pragma once

#include <allot/store.h>

#include "recovery/wiring.h"

namespace allot::store {

Result<Store> open_wired(const std::filesystem::path& path, const Options& options,
                         const Wiring& wiring);

}  // namespace allot::store
