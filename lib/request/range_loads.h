// load_range: what is held is read, and each missing part is loaded once for all who want it.
#pragma once

#include <allot/object.h>

#include <memory>
#include <string_view>

#include "request/gateway.h"

namespace allot::store {

/// The arguments have been checked. An exception from `load` passes on to this caller alone.
Result<Object> load_range(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory,
                          std::string_view key, const Source& source, Range range,
                          const RangeLoader& load, const PutOptions& options);

}  // namespace allot::store
