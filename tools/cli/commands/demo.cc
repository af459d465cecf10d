#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iostream>
#include <map>

#include "cli/progress.h"
#include "cli/report_file.h"
#include "cli/shared.h"
#include "cli/stats_output.h"
#include "cli/sweep.h"
#include "cli/trace_file.h"
#include "common/table.h"
#include "common/units.h"
#include "replay/demo_workload.h"
#include "replay/replayer.h"
#include "report/words.h"

namespace allot::cli {
namespace {

struct Demonstration {
  std::string title;
  std::size_t directories = 0;
  std::uint64_t capacity = 0;
  Play play;
};

Demonstration generated_demonstration() {
  replay::Survey survey;
  replay::generate_demo([&](const trace::Request& request) { survey.add(request); });
  const auto play = [](const std::string& label, const trace::Visitor& visit) {
    Progress progress(label, Progress::Unit::items, replay::demo_requests);
    replay::generate_demo([&](const trace::Request& request) {
      visit(request);
      progress.add(1);
    });
  };
  return {"demo", survey.directories(), replay::demo_capacity, play};
}

Demonstration trace_demonstration(TraceFile& trace) {
  const auto survey = trace.survey();
  // Small enough that the directories must compete for it.
  const double fifth = std::round(survey.distinct_bytes() / 5 / MiB) * MiB;
  const auto capacity = std::clamp<double>(fifth, limits::min_capacity, GiB);
  return {trace.title(), survey.directories(), static_cast<std::uint64_t>(capacity),
          [&](const std::string& label, const trace::Visitor& visit) { trace.read(label, visit); }};
}

replay::Setup demo_setup(const Demonstration& demo, bool even) {
  return {.options = {.capacity = demo.capacity, .log = log_warning},
          .even_split = even ? demo.directories : 0};
}

replay::Outcome demonstrate(const Demonstration& demo, bool even) {
  replay::Replayer replayer(demo_setup(demo, even));
  demo.play(even ? "even split" : "allot",
            [&](const trace::Request& request) { replayer.request(request); });
  return replayer.finish();
}

void print_comparison(const Stats& even, const Stats& adaptive) {
  const auto missed = [](const Counters& counters) {
    return common::format_percent(counters.misses, counters.hits + counters.misses);
  };
  const auto requests = [](const Counters& counters) {
    return common::format_count(counters.hits + counters.misses);
  };
  constexpr std::size_t most_rows = 15;
  const auto directories = report::largest_first(adaptive);
  common::Table table({"directory", ">requests", ">even: share", ">missed", ">allot: share",
                       ">extents", ">missed", "policy"});
  for (const auto* ours : std::span(directories).first(std::min(directories.size(), most_rows))) {
    const auto& theirs = *std::ranges::find(even.directories, ours->name, &DirectoryStats::name);
    table.add({ours->name, requests(ours->counters), common::format_size(theirs.capacity),
               missed(theirs.counters), common::format_size(ours->capacity),
               report::extents_text(*ours), missed(ours->counters), report::policy_text(*ours)});
  }
  if (directories.size() > most_rows)
    table.add({fmt::format("({} more)", directories.size() - most_rows)});
  table.print(std::cout);

  const auto ours = adaptive.counters.misses;
  const auto theirs = even.counters.misses;
  std::cout << fmt::format(
      "\nOf {} requests to {}, an even split misses {}\nand allot misses {}: {} {}.\n",
      requests(even.counters), common::format_size(even.capacity), misses_text(even.counters),
      misses_text(adaptive.counters),
      common::format_percent(std::max(ours, theirs) - std::min(ours, theirs), theirs),
      ours <= theirs ? "fewer" : "more");
}

Exit run_demo(const Arguments& arguments) {
  const auto capacity = arguments.parsed("--capacity", parse_capacity);
  std::optional<TraceFile> trace;
  if (arguments.has("TRACE")) trace.emplace(arguments);
  ReportFile report(arguments);
  auto demo = trace ? trace_demonstration(*trace) : generated_demonstration();
  demo.capacity = capacity.value_or(demo.capacity);

  const auto even = demonstrate(demo, true);
  const auto adaptive = demonstrate(demo, false);
  if (report.is_wanted()) {
    report.write(demo.title, adaptive.stats, adaptive.allocation, adaptive.extents,
                 Sweep(demo_setup(demo, false), adaptive, demo.play).trials());
  }
  if (!trace) std::cout << replay::demo_description << "\n\n";
  print_comparison(even.stats, adaptive.stats);
  return exit_for_wrong_reads(even.wrong_reads + adaptive.wrong_reads);
}

}  // namespace

Command demo_command() {
  return {
      .name = "demo",
      .summary = "Compare allot with an even split, on generated tenants or a trace",
      .details =
          "Replays the same requests through two temporary stores, one with equal, fixed "
          "quotas and one in which space moves by gain. Prints the misses and final shares "
          "of both.",
      .parameters = TraceFile::with_parameters({
          {"TRACE", "",
           "As for replay. Default: generated tenants, with a scan and a late arrival"},
          {"--capacity", "SIZE", "Default for a trace: a fifth of its objects' bytes, to 1GiB"},
          ReportFile::parameter(),
      }),
      .examples = {"allot demo --report demo.html", "allot demo access.log"},
      .run = run_demo,
  };
}

}  // namespace allot::cli
