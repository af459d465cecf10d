#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <functional>
#include <iostream>
#include <sstream>

#include "cli/report_file.h"
#include "cli/shared.h"
#include "cli/stats_output.h"
#include "cli/sweep.h"
#include "cli/trace_file.h"
#include "common/table.h"
#include "common/units.h"
#include "replay/replayer.h"
#include "report/words.h"

namespace allot::cli {
namespace {

Result<std::vector<std::string>> parse_policies(std::string_view text) {
  const auto known = policy_names();
  std::vector<std::string> policies;
  std::istringstream list{std::string(text)};
  for (std::string name; std::getline(list, name, ',');) {
    if (std::ranges::find(known, name) == known.end()) {
      return Error(ErrorCode::invalid_argument,
                   fmt::format("{} is not one of {}", common::quote(name), fmt::join(known, ", ")));
    }
    if (std::ranges::find(policies, name) == policies.end()) policies.push_back(name);
  }
  return policies;
}

void adapt_to_existing_store(replay::Setup& setup) {
  const auto store = Store::open(setup.store, {.mode = OpenMode::read_only});
  if (!store) return;
  const auto stats = store->stats();
  setup.store_is_in_use = !stats.directories.empty();
  // Opening it with another capacity would resize it, which nobody asks of a replay.
  if (stats.capacity == setup.options.capacity) return;
  throw Failure(fmt::format("{}: has a capacity of {} bytes; give that, or use allot resize first",
                            setup.store.string(), stats.capacity));
}

replay::Setup replay_setup(const Arguments& arguments, const std::vector<std::uint64_t>& swept) {
  replay::Setup setup{.store = arguments.text("--store"), .simulate = arguments.has("--simulate")};
  setup.live = arguments.has("--live");
  setup.frozen = arguments.text("--allocator") == "frozen";
  auto& options = setup.options;
  if (const auto capacity = arguments.parsed("--capacity", parse_capacity)) {
    options.capacity = *capacity;
  } else if (swept.empty() || arguments.has("--store")) {
    throw Failure("--capacity is missing; see allot replay --help");
  } else {
    options.capacity = swept.front();
    setup.simulate = true;
  }
  options.goal = report::goal_named(arguments.text("--goal"));
  if (arguments.text("--decay") != "auto")
    options.decay = arguments.parsed("--decay", parse_fraction);
  options.policies = arguments.parsed("--policies", parse_policies).value_or(options.policies);
  options.write_budget = arguments.parsed("--write-budget", common::parse_size).value_or(0);
  options.ram_budget = arguments.parsed("--ram-budget", common::parse_size).value_or(0);
  options.direct_io = arguments.has("--direct-io");
  options.log = log_warning;
  if (arguments.has("--policy")) setup.policy = arguments.text("--policy");
  setup.dropped_puts = arguments.parsed("--drop-puts", parse_fraction).value_or(0);
  if (arguments.has("--store")) {
    if (setup.simulate)
      throw Failure("--simulate keeps no store; leave out one of --simulate and --store");
    adapt_to_existing_store(setup);
  }
  return setup;
}

void write_replay_json(const replay::Outcome& outcome, const trace::Summary& summary,
                       const Sweep& sweep) {
  common::JsonWriter json(std::cout);
  write_outcome_fields(json.object(), outcome);
  json.field("sets", outcome.sets)
      .field("set_bytes", outcome.set_bytes)
      .field("deletes", outcome.deletes)
      .field("wrong_reads", outcome.wrong_reads)
      .field("changed_objects", outcome.changed_objects)
      .field("seconds", outcome.elapsed.count())
      .field("trace_seconds", std::chrono::duration<double>(outcome.trace_duration).count())
      .field("trace_format", summary.format)
      .field("skipped_lines", summary.skipped_lines)
      .field("malformed_lines", summary.malformed_lines);
  if (!summary.assumptions.empty())
    json.field("assumed", fmt::format("{}", fmt::join(summary.assumptions, "; ")));
  json.array("ignored_columns");
  for (const auto& heading : summary.ignored_columns) json.value(heading);
  json.end();
  if (summary.skipped_lines > 0) {
    json.object("first_skipped")
        .field("line", summary.first_skipped_line)
        .field("reason", summary.first_skipped_reason)
        .end();
  }
  sweep.write_json(json);
  write_stats_fields(json, outcome.stats, outcome.allocation);
  json.end();
}

void print_replay(const replay::Outcome& outcome) {
  using common::format_size;
  const auto& stats = outcome.stats;
  const double writes_per_miss =
      static_cast<double>(stats.written_bytes) /
      std::max(static_cast<double>(outcome.missed_bytes + outcome.set_bytes), 1.0);
  common::Table table({"", ""});
  table.add({"capacity", format_size(stats.capacity)});
  table.add(
      {"requests",
       fmt::format("{} over {}", common::format_count(stats.counters.hits + stats.counters.misses),
                   common::format_duration(outcome.trace_duration))});
  table.add({"misses", misses_text(stats.counters)});
  table.add({"missed bytes",
             fmt::format("{} of {} ({})", format_size(outcome.missed_bytes),
                         format_size(outcome.requested_bytes),
                         common::format_percent(outcome.missed_bytes, outcome.requested_bytes))});
  if (outcome.requested_cost != static_cast<double>(outcome.requested_bytes)) {
    table.add({"missed cost",
               fmt::format("{:.4g} of {:.4g} ({})", outcome.missed_cost, outcome.requested_cost,
                           common::format_percent(outcome.missed_cost, outcome.requested_cost))});
  }
  if (outcome.sets + outcome.deletes > 0) {
    table.add({"changes",
               fmt::format("{} of {}, {}", count_of(outcome.sets, "set"),
                           format_size(outcome.set_bytes), count_of(outcome.deletes, "delete"))});
  }
  table.add(
      {"written", fmt::format("{} ({:.2f} per missed {}byte)", format_size(stats.written_bytes),
                              writes_per_miss, outcome.sets > 0 ? "or set " : "")});
  if (outcome.changed_objects > 0) {
    table.add({"changed size", common::format_count(outcome.changed_objects) + " of the misses"});
  }
  table.add({"wrong reads", common::format_count(outcome.wrong_reads)});
  table.add({"allocator", report::allocator_text(stats)});
  add_io_rows(table, stats);
  table.add({"took", fmt::format("{:.1f}s", outcome.elapsed.count())});
  table.print(std::cout);
  print_directories(stats);
}

Exit run_replay(const Arguments& arguments) {
  const auto swept =
      arguments.parsed("--sweep", parse_capacities).value_or(std::vector<std::uint64_t>());
  auto setup = replay_setup(arguments, swept);
  TraceFile trace(arguments);
  ReportFile report(arguments);
  if (report.is_wanted() || !swept.empty()) trace.keep();
  // A store that is kept must not change if the trace is bad, and a quota needs the directories.
  const bool even = arguments.text("--allocator") == "even";
  if (even || arguments.has("--store")) {
    const auto survey = trace.survey();
    if (even) setup.even_split = survey.directories();
  }

  replay::Replayer replayer(setup);
  const auto summary =
      trace.read("replay", [&](const trace::Request& request) { replayer.request(request); });
  const auto outcome = replayer.finish();

  Sweep sweep(setup, outcome, std::bind_front(&TraceFile::read, &trace), swept);
  if (report.is_wanted())
    report.write(trace.title(), outcome.stats, outcome.allocation, outcome.extents, sweep.trials());

  if (arguments.has("--json")) {
    write_replay_json(outcome, summary, sweep);
  } else {
    if (arguments.has("--capacity")) print_replay(outcome);
    if (arguments.has("--capacity") && !swept.empty()) std::cout << '\n';
    sweep.print();
  }
  return exit_for_wrong_reads(outcome.wrong_reads);
}

}  // namespace

Command replay_command() {
  return {
      .name = "replay",
      .summary = "Run a trace through a store and count the misses",
      .details =
          "For each request it gets the object and checks its bytes; on a miss it puts bytes "
          "derived from the key. Without --live, the same trace and options always give the same "
          "misses.\n"
          "The trace is an access log (common, combined, Squid, Envoy, S3, ALB, JSON lines, one "
          "with a #Fields line, or any other with --log-format); a table (CSV or TSV) "
          "with the columns key and size, and perhaps time, directory, status, operation (get, "
          "set, add, "
          "delete), ttl, the cost of fetching a byte, and the offset and length of a range; a "
          "cache trace of Twitter or CacheLib; or libCacheSim's oracleGeneral. It may be "
          "compressed with gzip or "
          "zstd. Its content tells which.",
      .parameters = TraceFile::with_parameters({
          {"TRACE", "", "A file, or - for standard input", true},
          {"--capacity", "SIZE",
           "The size of the data file, headers and all. Needed unless there is a --sweep"},
          {"--sweep", "SIZE,SIZE",
           "Simulate each of these capacities, and show its misses and writes"},
          {"--store", "STORE",
           "Use this store and keep it, creating it if need be. It fills with made-up bytes. "
           "Default: a temporary one in $TMPDIR"},
          {"--allocator",
           "NAME",
           "gain, the default, moves space to where it wins most; even gives every directory an "
           "equal, fixed quota under last-request; frozen is gain with G switched off, so that all "
           "owners of extents have equal shares",
           false,
           {"gain", "even", "frozen"}},
          policy_parameter("Fix every directory's policy"),
          {"--policies", "A,B", "The policies that auto chooses from"},
          {"--goal", "GOAL",
           "What to serve most of: hits, the default; bytes; or cost, which is bytes times the "
           "cost column",
           false, report::goal_names()},
          {"--decay", "K", "From 0, to follow change fast, to 1, to hold steady. Default: auto"},
          {"--write-budget", "SIZE", "The most to write in a day of the trace's time. 0: no limit"},
          {"--ram-budget", "SIZE", "The most RAM that the store may take. 0: no limit"},
          {"--drop-puts", "SHARE",
           "Leave out this share of puts, 0 to 1, at random: a baseline for --write-budget"},
          {"--simulate", "", "Make every decision but move no bytes, to size a larger store"},
          {"--live", "", "Run the store's threads and syncs, as a program does. Runs then differ"},
          direct_io_parameter(),
          json_parameter(),
          ReportFile::parameter(),
      }),
      .examples = {"allot replay access.log --capacity 1GiB --report report.html",
                   "allot replay trace.csv.zst --capacity 64MiB --allocator even --json",
                   "allot replay trace.csv --sweep 256MiB,1GiB,4GiB",
                   "zcat access.log.*.gz | allot replay - --capacity 2TiB --simulate"},
      .run = run_replay,
  };
}

}  // namespace allot::cli
