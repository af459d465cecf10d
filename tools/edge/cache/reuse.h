// What the settings and the extensions add to the rules for using a stored response.
#pragma once

#include <optional>
#include <string_view>

#include "edge/cache/cache.h"
#include "edge/rules/freshness.h"

namespace allot::edge {

Heuristics heuristics_for(const Settings& settings, const Location& location);

/// Nothing unless the metadata is an entry, and one that may be used at that location.
std::optional<Entry> usable_entry(std::string_view metadata, const Settings& settings,
                                  const Location& location);

/// Whether the entry is fresh enough for the request, or an extension vouches for it.
bool is_current(const Cache& cache, const Location& location, const Entry& entry,
                const CacheControl& request);

}  // namespace allot::edge
