#include "runner.h"

#include <benchmark/benchmark.h>

#include <algorithm>
#include <exception>

namespace allot::bench {
namespace {

// A failure goes to `error`, since releases of the library differ in how a Run tells of one.
void measure_once(benchmark::State& state, const Contender& contender, std::string& error) {
  Sample sample;
  try {
    while (state.KeepRunning()) sample = contender.measure();
  } catch (const std::exception& failure) {
    error = contender.name + ": " + failure.what();
    state.SkipWithError(error.c_str());
  }
  state.counters = {
      {"value", sample.value}, {"p50", sample.p50}, {"p99", sample.p99}, {"p999", sample.p999}};
}

class Collector final : public benchmark::BenchmarkReporter {
 public:
  explicit Collector(std::size_t contenders) : samples(contenders) {}

  bool ReportContext(const Context& /*context*/) override { return true; }

  void ReportRuns(const std::vector<Run>& runs) override {
    if (!error.empty()) return;
    for (const Run& run : runs) {
      const auto& counters = run.counters;
      samples.at(static_cast<std::size_t>(run.family_index))
          .push_back(
              {counters.at("value"), counters.at("p50"), counters.at("p99"), counters.at("p999")});
    }
  }

  std::vector<std::vector<Sample>> samples;
  std::string error;
};

Figure summarise(const Contender& contender, std::vector<Sample> samples) {
  Figure figure{contender.name, {}, {}, contender.compared};
  for (const Sample& sample : samples) figure.rounds.push_back(sample.value);
  std::sort(samples.begin(), samples.end(),
            [](const Sample& a, const Sample& b) { return a.value < b.value; });
  figure.median = samples[samples.size() / 2];
  return figure;
}

}  // namespace

std::optional<double> Outcome::ratio() const {
  std::vector<double> others;
  for (std::size_t i = 1; i < figures.size(); ++i) {
    if (figures[i].compared) others.push_back(figures[i].median.value);
  }
  if (others.empty()) return std::nullopt;
  return figures[0].median.value /
         (better == Better::higher ? std::ranges::max(others) : std::ranges::min(others));
}

std::optional<bool> Outcome::goal_met() const {
  if (!goal || figures.empty()) return std::nullopt;
  const double figure = ratio().value_or(figures[0].median.value);
  return better == Better::higher ? figure >= *goal : figure <= *goal;
}

Outcome measure_row(const Row& row, unsigned rounds) {
  Collector collector(row.contenders.size());
  for (const Contender& contender : row.contenders) {
    benchmark::RegisterBenchmark((row.name + "/" + contender.name).c_str(), measure_once,
                                 std::cref(contender), std::ref(collector.error))
        ->Iterations(1);
  }
  for (unsigned round = 0; round < rounds && collector.error.empty(); ++round) {
    benchmark::RunSpecifiedBenchmarks(&collector, "all");
  }
  benchmark::ClearRegisteredBenchmarks();
  Outcome outcome{row.name, row.unit, row.better, row.goal, {}, collector.error};
  for (std::size_t i = 0; i < row.contenders.size() && outcome.error.empty(); ++i) {
    outcome.figures.push_back(summarise(row.contenders[i], collector.samples[i]));
  }
  return outcome;
}

}  // namespace allot::bench
