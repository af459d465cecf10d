// Runs fetches: asks peers and origins, and feeds the store and subscribers.
#pragma once

#include <memory>

#include "edge/cache/context.h"
#include "edge/cache/fetch_order.h"

namespace allot::edge {

/// Joins a fetch that serves the order's purpose, or starts one on this loop. Null only if there
/// is none to join and `still_missing` says no.
std::unique_ptr<Subscription> subscribe(Context& context, FetchOrder order,
                                        const FetchTable::StillMissing& still_missing = {});

}  // namespace allot::edge
