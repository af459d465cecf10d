#include "report/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "common/text.h"
#include "common/units.h"
#include "report/charts.h"
#include "report/forecast.h"
#include "report/plot.h"
#include "report/words.h"

namespace allot::report {
namespace {

using common::format_count;
using common::format_percent;
using common::format_size;
using common::html_text;

/// Shows the first `shown` items and folds away the rest, each run between `open` and `close`.
std::string folded_list(std::size_t count, std::size_t shown, std::string_view open,
                        std::string_view close,
                        const std::function<std::string(std::size_t)>& item) {
  // A browser is slow to open a page with more.
  constexpr std::size_t most_items = 1000;
  const auto run = [&](std::size_t from, std::size_t to) {
    std::string html(open);
    for (auto i = from; i < std::min(to, count); ++i) html += item(i);
    return html.append(close);
  };
  if (count <= shown) return run(0, count);
  const auto left_out = count <= most_items
                            ? std::string()
                            : fmt::format("<p>The last {} are left out; the JSON has them all.</p>",
                                          format_count(count - most_items));
  return fmt::format("{}<details><summary>{} more</summary>{}{}</details>", run(0, shown),
                     format_count(count - shown), run(shown, most_items), left_out);
}

std::string section(std::string_view css_class, std::string_view heading, std::string_view note,
                    std::string_view body) {
  return fmt::format("<section class=\"{}\"><h2>{}</h2><p>{}</p>{}</section>\n", css_class, heading,
                     note, body);
}

std::string tile(std::string_view label, std::string_view value, std::string_view note) {
  return fmt::format("<div><dt>{}</dt><dd><b>{}</b><small>{}</small></dd></div>", label, value,
                     note);
}

std::string totals(const Stats& stats) {
  const auto& counters = stats.counters;
  const auto requests = counters.hits + counters.misses;
  return fmt::format(
      "<dl class=\"tiles\">{}{}{}{}</dl>\n",
      tile("Hit ratio", format_percent(counters.hits, requests),
           fmt::format("{} misses in {} requests", format_count(counters.misses),
                       format_count(requests))),
      tile("Capacity", format_size(stats.capacity),
           fmt::format("{} held in {} objects", format_size(stats.held_bytes),
                       format_count(stats.objects))),
      tile("Written", format_size(stats.written_bytes),
           fmt::format("{} of {} puts declined", format_count(counters.declined_puts),
                       format_count(counters.puts))),
      tile("Directories", format_count(stats.directories.size()), allocator_text(stats)));
}

std::string shares_section(const Allocation& allocation) {
  const bool enough = allocation.history.size() >= 2;
  return section("history", "Shares over time",
                 enough ? "The capacity of each directory, against the requests seen so far."
                        : "The store has seen too few requests to show any change.",
                 enough ? shares_chart(allocation.history) : "");
}

std::string curves_section(const Stats& stats, const Allocation& allocation) {
  std::vector<const HitTable*> tables;
  const bool pool_in_use = std::ranges::any_of(stats.directories, &DirectoryStats::pooled);
  for (const auto& table : allocation.hit_tables) {
    if (table.requests > 0 && (pool_in_use || !table.directory.empty())) tables.push_back(&table);
  }
  if (tables.empty())
    return section("curves", "Hit curves", "No epoch with requests has ended yet.", "");
  std::ranges::stable_sort(tables, std::greater(),
                           [](const auto* table) { return table->present.capacity; });
  const HitCurves curves(allocation, stats.goal);
  return section(
      "curves", "Hit curves",
      fmt::format("The share of recent {} that each capacity and policy would have served. G is "
                  "the {} that one more MiB would win in an epoch; space moves from low G to high.",
                  stats.goal == Goal::hits ? "requests" : goal_name(stats.goal),
                  goal_name(stats.goal)),
      curves.legend() + folded_list(tables.size(), 9, R"(<div class="figures">)", "</div>",
                                    [&](std::size_t i) { return curves.figure(*tables[i]); }));
}

std::string forecast_section(const Stats& stats, const Allocation& allocation) {
  constexpr std::string_view heading = "Half or twice the disk";
  const double now = forecast_hit_ratio(stats, allocation, 1);
  if (now == 0) return section("forecast", heading, "There are no hits to predict from yet.", "");
  const auto other = [&](std::string_view label, std::uint64_t capacity, double scale) {
    const double ratio = forecast_hit_ratio(stats, allocation, scale);
    return tile(fmt::format("{}: {}", label, format_size(capacity)), format_percent(ratio, 1.0),
                fmt::format("{:+.1f} points", 100 * (ratio - now)));
  };
  return section(
      "forecast", heading,
      fmt::format("The {}hit ratio that the curves predict for recent requests, with the space "
                  "divided anew by gain.",
                  stats.goal == Goal::hits    ? ""
                  : stats.goal == Goal::bytes ? "byte "
                                              : "cost-weighted "),
      fmt::format(R"(<dl class="tiles">{}{}{}</dl>)", other("Half", stats.capacity / 2, 0.5),
                  tile("Now: " + format_size(stats.capacity), format_percent(now, 1.0), ""),
                  other("Twice", stats.capacity * 2, 2)));
}

std::string moves_section(const Stats& stats, const std::vector<Move>& moves) {
  if (moves.empty()) return section("moves", "Recent moves", "No capacity has moved yet.", "");
  const auto row = [&](std::size_t i) {
    const auto& move = moves[moves.size() - 1 - i];
    return fmt::format(
        "<tr><td class=\"n\">{}<td class=\"n\">{}<td>{}<td>{}<td>each MiB wins the taker {}{} and "
        "costs the giver {}",
        format_count(move.epoch), format_size(move.bytes), name_html(move.from), name_html(move.to),
        html_text(gain_text(move.to_gain, stats.goal)), stats.goal == Goal::hits ? " hits" : "",
        html_text(gain_text(move.from_gain, stats.goal)));
  };
  return section(
      "moves", "Recent moves", "The latest first, with what the hit tables predicted for an epoch.",
      folded_list(
          moves.size(), 8,
          R"(<div class="wide"><table><tr><th class="n">Epoch<th class="n">Moved<th>From<th>To<th>Reason)",
          "</table></div>", row));
}

std::string directories_section(const Stats& stats) {
  if (stats.directories.empty())
    return section("directories", "Directories", "There are none yet.", "");
  const auto directories = largest_first(stats);
  const auto row = [&](std::size_t i) {
    const auto& directory = *directories[i];
    const auto requests = directory.counters.hits + directory.counters.misses;
    auto html = "<tr><td>" + name_html(directory.name);
    for (const auto& cell : {format_size(directory.capacity), format_size(directory.held_bytes),
                             format_count(directory.objects), format_count(requests),
                             format_percent(directory.counters.hits, requests),
                             gain_text(directory.gain, stats.goal)}) {
      html += R"(<td class="n">)" + html_text(cell);
    }
    return html + "<td>" + html_text(policy_text(directory));
  };
  return section(
      "directories", "Directories",
      "The largest first. One holds more than its capacity while it borrows idle space. Pooled "
      "directories share their extents and one policy. The largest of them have curves of their "
      "own.",
      folded_list(
          directories.size(), 15,
          R"(<div class="wide"><table><tr><th>Directory<th class="n">Capacity<th class="n">Held)"
          R"(<th class="n">Objects<th class="n">Requests<th class="n">Hit ratio<th class="n">G<th>Policy)",
          "</table></div>", row));
}

}  // namespace

std::string sections(const Stats& stats, const Allocation& allocation) {
  return "<div class=\"allot-report\">\n" + totals(stats) + shares_section(allocation) +
         curves_section(stats, allocation) + forecast_section(stats, allocation) +
         moves_section(stats, allocation.moves) + directories_section(stats) + "</div>\n";
}

std::string page(std::string_view title, const Stats& stats, const Allocation& allocation) {
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>allot: {0}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; max-width: 1080px; margin: 24px auto; padding: 0 20px }}
h1 {{ font-size: 24px; margin: 0 0 16px; overflow-wrap: anywhere }}
{1}</style>
<h1>allot: <bdi>{0}</bdi></h1>
{2}</html>
)",
                     html_text(title), style_sheet(), sections(stats, allocation));
}

}  // namespace allot::report
