// Shows how a store divided its space, and why, as HTML with no scripts and no outside resources.
#pragma once

#include <allot/stats.h>

#include <string>
#include <string_view>

#include "report/trials.h"

namespace allot::report {

/// A whole page. `title` is any bytes.
std::string page(std::string_view title, const Stats& stats, const Allocation& allocation,
                 const std::vector<OwnedExtents>& extents, const Trials& trials = {});

/// For a page of your own: one <div class="allot-report">, with headings from <h2> down.
std::string sections(const Stats& stats, const Allocation& allocation,
                     const std::vector<OwnedExtents>& extents, const Trials& trials = {});

/// The CSS for sections(), to go in a <style> element. It styles nothing outside that <div>.
std::string_view style_sheet();

}  // namespace allot::report
