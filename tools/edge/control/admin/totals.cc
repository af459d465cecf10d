#include "edge/control/admin/totals.h"

#include <utility>

namespace allot::edge {
namespace {

/// `add_up` adds the caller's objects in one directory to that directory's place in a map.
template <typename Totals, typename AddUp>
Result<Totals> narrow_totals(Result<Totals> all, const Caller& caller, const AddUp& add_up) {
  if (!all) return all;
  Totals own;
  for (auto& [directory, totals] : *all) {
    const Ownership ownership = caller.ownership_of(directory);
    if (ownership == Ownership::whole) own.emplace(directory, std::move(totals));
    if (ownership != Ownership::part) continue;
    if (const Status added = add_up(directory, own); !added) return added.error();
  }
  return own;
}

}  // namespace

Result<Deliveries::Totals> delivered_for(const Caller& caller, CatalogueState& state) {
  const auto add_up = [&](const std::string& directory, Deliveries::Totals& own) {
    return state.deliveries.list(directory, {}, [&](std::string_view key, const Usage& usage) {
      if (!caller.reaches(key)) return true;
      DeliveryTotals& totals = own[directory];
      totals.requests += usage.total().requests;
      totals.bytes += usage.total().bytes;
      return true;
    });
  };
  return narrow_totals(state.deliveries.totals(), caller, add_up);
}

Result<std::map<std::string, CatalogueSummary, std::less<>>> catalogued_for(const Caller& caller,
                                                                            CatalogueState& state) {
  const auto add_up = [&](const std::string& directory, auto& own) {
    return state.catalogue.list(directory, {}, [&](const CatalogueEntry& entry) {
      if (!caller.reaches(entry.name)) return true;
      CatalogueSummary& summary = own[directory];
      ++summary.entries;
      summary.bytes += entry.latest().size;
      return true;
    });
  };
  return narrow_totals(state.catalogue.summaries(), caller, add_up);
}

}  // namespace allot::edge
