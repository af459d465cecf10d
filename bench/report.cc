#include "report.h"

#include <fmt/format.h>

#include "common/json_writer.h"
#include "common/table.h"

namespace allot::bench {
namespace {

std::string three_digits(double value) {
  if (value >= 999'500) return fmt::format("{:.3g}M", value / 1e6);
  if (value >= 999.5) return fmt::format("{:.3g}k", value / 1e3);
  return fmt::format("{:.3g}", value);
}

std::string goal_cell(const Outcome& outcome) {
  const auto met = outcome.goal_met();
  if (!met) return "";
  return fmt::format("{} {} {}", outcome.better == Better::higher ? ">=" : "<=", *outcome.goal,
                     *met ? "met" : "MISSED");
}

std::string figures_cell(const Outcome& outcome) {
  if (!outcome.error.empty()) return "error: " + outcome.error;
  std::string cell;
  for (const Figure& figure : outcome.figures) {
    cell +=
        fmt::format("{}{}{}: {}", cell.empty() ? "" : ", ", figure.contender,
                    figure.compared ? "" : " (not compared)", three_digits(figure.median.value));
  }
  return cell + " " + outcome.unit;
}

std::string latency_cell(const Outcome& outcome) {
  if (outcome.figures.empty() || outcome.figures[0].median.p50 == 0) return "";
  const Sample& own = outcome.figures[0].median;
  return fmt::format("{} / {} / {}", three_digits(own.p50), three_digits(own.p99),
                     three_digits(own.p999));
}

}  // namespace

void print_table(const std::vector<Outcome>& outcomes, std::ostream& out) {
  common::Table table({"row", ">ratio", "goal", "p50 / p99 / p99.9 us", "figures"});
  for (const Outcome& outcome : outcomes) {
    const auto ratio = outcome.ratio();
    table.add({outcome.name, ratio ? fmt::format("{:.2f}", *ratio) : "", goal_cell(outcome),
               latency_cell(outcome), figures_cell(outcome)});
  }
  table.print(out);
}

void print_row(const Outcome& outcome, std::ostream& out) {
  const auto ratio = outcome.ratio();
  out << fmt::format("{}: {}{}\n", outcome.name, ratio ? fmt::format("{:.2f}; ", *ratio) : "",
                     figures_cell(outcome));
}

void print_json(const std::vector<Outcome>& outcomes, std::ostream& out) {
  common::JsonWriter json(out);
  json.object().array("rows");
  for (const Outcome& outcome : outcomes) {
    json.object().field("name", outcome.name).field("unit", outcome.unit);
    json.field("better", outcome.better == Better::higher ? "higher" : "lower");
    json.field("ratio", outcome.ratio()).field("goal", outcome.goal);
    json.field("goal_met", outcome.goal_met());
    if (!outcome.error.empty()) json.field("error", outcome.error);
    json.array("figures");
    for (const Figure& figure : outcome.figures) {
      const Sample& sample = figure.median;
      json.object().field("contender", figure.contender).field("value", sample.value);
      json.field("compared", figure.compared);
      if (sample.p50 > 0) {
        json.field("p50_us", sample.p50).field("p99_us", sample.p99).field("p999_us", sample.p999);
      }
      json.array("rounds");
      for (const double value : figure.rounds) json.value(value);
      json.end().end();
    }
    json.end().end();
  }
  json.end().end();
}

}  // namespace allot::bench
