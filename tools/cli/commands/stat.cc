#include <fmt/core.h>

#include <iostream>

#include "cli/report_file.h"
#include "cli/shared.h"
#include "cli/stats_output.h"
#include "common/table.h"
#include "common/units.h"
#include "report/words.h"

namespace allot::cli {
namespace {

void write_stat_json(const Stats& stats, const Allocation& allocation) {
  common::JsonWriter json(std::cout);
  json.object()
      .field("extent_size", stats.extent_size)
      .field("extents", stats.extents)
      .field("free_extents", stats.free_extents)
      .field("retired_extents", stats.retired_extents)
      .field("pinned_bytes", stats.pinned_bytes)
      .field("io_errors", stats.io_errors);
  write_stats_fields(json, stats, allocation);
  json.end();
}

void print_stat(const Stats& stats) {
  using common::format_count;
  using common::format_size;
  const auto& counters = stats.counters;
  common::Table table({"", ""});
  table.add(
      {"capacity", fmt::format("{}: {} of {}, {} free", format_size(stats.capacity),
                               count_of(stats.extents, "extent"), format_size(stats.extent_size),
                               format_count(stats.free_extents))});
  table.add(
      {"held", fmt::format("{} in {}, {} pinned", format_size(stats.held_bytes),
                           count_of(stats.objects, "object"), format_size(stats.pinned_bytes))});
  table.add({"requests", format_count(counters.hits + counters.misses)});
  table.add({"misses", misses_text(counters)});
  table.add({"puts", fmt::format("{}, {} declined", format_count(counters.puts),
                                 format_count(counters.declined_puts))});
  table.add({"evictions", format_count(counters.evictions)});
  table.add({"written", format_size(stats.written_bytes)});
  table.add({"damage", fmt::format("{}, {}, {}", count_of(counters.damaged_records, "record"),
                                   count_of(stats.retired_extents, "retired extent"),
                                   count_of(stats.io_errors, "I/O error"))});
  table.add({"allocator", report::allocator_text(stats)});
  add_io_rows(table, stats);
  table.print(std::cout);
  print_directories(stats);
}

Exit run_stat(const Arguments& arguments) {
  const auto store = open_store(arguments, OpenMode::read_only);
  const auto stats = store.stats();
  const auto allocation = store.allocation();
  ReportFile(arguments).write(arguments.text("STORE"), stats, allocation);
  if (arguments.has("--json")) {
    write_stat_json(stats, allocation);
  } else {
    print_stat(stats);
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
          "policy. It works beside a live writer.",
      .parameters = {store_parameter(), json_parameter(), ReportFile::parameter(),
                     direct_io_parameter()},
      .examples = {"allot stat cache", "allot stat cache --report cache.html"},
      .run = run_stat,
  };
}

}  // namespace allot::cli
