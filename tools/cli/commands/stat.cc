#include <fmt/format.h>

#include <iostream>

#include "cli/report_file.h"
#include "cli/shared.h"
#include "cli/stats_output.h"
#include "common/table.h"
#include "common/units.h"
#include "report/words.h"
#include "util/statistics.h"

namespace allot::cli {
namespace {

constexpr std::uint64_t directories_with_series = 100;

struct State {
  Stats stats;
  RamUse ram;
  Allocation allocation;
};

void write_stat_json(const State& state, bool is_live) {
  const Stats& stats = state.stats;
  common::JsonWriter json(std::cout);
  json.object()
      .field("extent_size", stats.extent_size)
      .field("extents", stats.extents)
      .field("free_extents", stats.free_extents)
      .field("retired_extents", stats.retired_extents)
      .field("pinned_bytes", stats.pinned_bytes)
      .field("io_errors", stats.io_errors)
      .field("preallocated", !stats.io_paths.sparse)
      .field("live", is_live)
      .field("write_budget", stats.write_budget);
  json.object("ram").field("budget", state.ram.budget).field("tier_limit", state.ram.tier_limit);
  for (const auto& [use, bytes] : util::ram_fields) json.field(use, state.ram.*bytes);
  json.end();
  write_stats_fields(json, stats, state.allocation);
  json.end();
}

void add_ram_rows(common::Table& table, const RamUse& ram, bool is_live) {
  using common::format_size;
  std::uint64_t total = 0;
  for (const auto& [use, bytes] : util::ram_fields) total += ram.*bytes;
  std::string text = format_size(total);
  if (ram.budget > 0) text += " of a budget of " + format_size(ram.budget);
  table.add({"RAM", is_live ? text : text + " in this command; a writer takes more"});
  for (const auto& [use, bytes] : util::ram_fields) {
    if (ram.*bytes > 0) table.add({fmt::format("  {}", use), format_size(ram.*bytes)});
  }
  if (ram.tier_limit > 0) table.add({"tier limit", format_size(ram.tier_limit)});
}

void print_stat(const State& state, bool is_live) {
  const Stats& stats = state.stats;
  using common::format_count;
  using common::format_size;
  const auto& counters = stats.counters;
  common::Table table({"", ""});
  table.add(
      {"capacity", fmt::format("{}: {} of {}, {} free", format_size(stats.capacity),
                               count_of(stats.extents, "extent"), format_size(stats.extent_size),
                               format_count(stats.free_extents))});
  if (stats.io_paths.sparse)
    table.add({"data file", "not preallocated: it takes no more puts if its file system fills up"});
  table.add(
      {"held", fmt::format("{} in {}, {} pinned", format_size(stats.held_bytes),
                           count_of(stats.objects, "object"), format_size(stats.pinned_bytes))});
  table.add({"requests", format_count(counters.hits + counters.misses)});
  table.add({"misses", misses_text(counters)});
  table.add({"puts", fmt::format("{}, {} declined", format_count(counters.puts),
                                 format_count(counters.declined_puts))});
  table.add({"evictions", format_count(counters.evictions)});
  table.add({"written", format_size(stats.written_bytes)});
  if (stats.write_budget > 0)
    table.add({"write budget", format_size(stats.write_budget) + " a day"});
  table.add({"damage", fmt::format("{}, {}, {}", count_of(counters.damaged_records, "record"),
                                   count_of(stats.retired_extents, "retired extent"),
                                   count_of(stats.io_errors, "I/O error"))});
  table.add({"allocator", report::allocator_text(stats)});
  add_ram_rows(table, state.ram, is_live);
  add_io_rows(table, stats);
  table.print(std::cout);
  print_directories(stats);
}

Exit run_stat(const Arguments& arguments) {
  if (arguments.has("--prometheus") && (arguments.has("--json") || arguments.has("--report")))
    throw Failure("--prometheus goes with neither --json nor --report");
  Store store = share_store(arguments, OpenMode::read_only);
  if (arguments.has("--prometheus")) {
    std::cout << must(store.prometheus(directories_with_series));
    return Exit::done;
  }
  const State state{stats_of(store), store.ram_use(), store.allocation()};
  ReportFile(arguments).write(arguments.text("STORE"), state.stats, state.allocation,
                              store.owned_extents());
  if (arguments.has("--json")) {
    write_stat_json(state, is_live(store));
  } else {
    print_stat(state, is_live(store));
  }
  return Exit::done;
}

}  // namespace

Command stat_command() {
  return {
      .name = "stat",
      .summary = "Show what a store holds and how its space is divided",
      .details =
          "Counts cover the life of the store. G is the gain: the hits in an epoch that one "
          "more MiB would win. Small directories are pooled: they share extents and a "
          "policy. Beside a live writer it shows what that has saved or, if it is shared or has a "
          "control socket, how it is now.",
      .parameters = {store_parameter(),
                     json_parameter(),
                     {"--prometheus", "",
                      "Print Prometheus text, with the 100 directories that hold most"},
                     ReportFile::parameter(),
                     direct_io_parameter()},
      .examples = {"allot stat cache", "allot stat cache --report cache.html"},
      .run = run_stat,
  };
}

}  // namespace allot::cli
