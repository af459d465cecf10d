// The directories' totals, as far as they are of the caller's objects. Where it shares a directory
// with another origin they are added up from its objects, and left out if it has none.
#pragma once

#include <map>
#include <string>

#include "edge/control/admin/caller.h"
#include "edge/control/catalogue/catalogue_state.h"

namespace allot::edge {

Result<Deliveries::Totals> delivered_for(const Caller& caller, CatalogueState& state);
Result<std::map<std::string, CatalogueSummary, std::less<>>> catalogued_for(const Caller& caller,
                                                                            CatalogueState& state);

}  // namespace allot::edge
