// Shows how a store divided its space, and why, as HTML with no scripts and no outside resources.
#pragma once

#include <allot/stats.h>

#include <string>
#include <string_view>

#include <map>
#include "report/trials.h"

namespace allot::report {

/// A whole page. `title` is any bytes.
std::string page(std::string_view title, const Stats& stats, const Allocation& allocation,
                 const std::vector<OwnedExtents>& extents, const Trials& trials = {});

/// A directory's requests from a server's clients, and those that the cache answered.
struct Served {
  std::uint64_t requests = 0;
  std::uint64_t hits = 0;
};
using ServedByName = std::map<std::string, Served, std::less<>>;

/// For a server's page: one <div class="allot-report">, with headings from <h2> down. It leaves out
/// the store's own hit ratio, which counts a copy that the server could not use as a hit.
std::string sections(const Stats& stats, const Allocation& allocation,
                     const std::vector<OwnedExtents>& extents, const ServedByName& served);

/// The CSS for sections(), to go in a <style> element. It styles nothing outside that <div>.
std::string_view style_sheet();

}  // namespace allot::report
