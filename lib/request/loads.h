// get_or_load: one load for all who miss a key at the same time.
#pragma once

#include <allot/object.h>
#include <allot/options.h>
#include <allot/result.h>

#include <functional>
#include <string>
#include <string_view>

#include "request/gateway.h"

namespace allot::store {

/// For a key that has just missed. An exception from `load` passes on to this caller alone, but
/// for std::bad_alloc, which like the store's own is an error for all.
Result<Object> load_once(Gateway& gateway, OpenDirectory& directory, std::string_view key,
                         const std::function<Result<std::string>()>& load,
                         const PutOptions& options);

}  // namespace allot::store
