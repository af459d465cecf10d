#include <fmt/format.h>

#include <iostream>
#include <map>

#include "cli/commands/dump.h"
#include "cli/shared.h"
#include "cli/stats_output.h"
#include "common/table.h"
#include "common/units.h"
#include "report/words.h"

namespace allot::cli {
namespace {

void write_hit_tables(const std::vector<HitTable>& tables) {
  common::JsonWriter json(std::cout);
  json.array();
  for (const auto& table : tables) {
    json.object()
        .field("directory", table.directory)
        .field("gain", table.gain)
        .field("within_pool", table.within_pool);
    write_hit_table_fields(json, table);
    json.array("rows");
    for (const auto& row : table.rows) {
      write_candidate_fields(json.object(), row);
      json.end();
    }
    json.end().end();
  }
  json.end();
}

/// Hit ratios, with capacities down the side and policies across.
void print_hit_table(const HitTable& table, Goal goal) {
  std::cout << fmt::format(
      "{}: {} under {}; predicted {}, real {}; G {} per MiB; {} of keys sampled\n",
      common::printable(report::owner_name(table.directory)),
      common::format_size(table.present.capacity), table.present.policy,
      common::format_percent(table.present.hits, table.requests),
      common::format_percent(table.real_hits, table.requests), report::gain_text(table.gain, goal),
      common::format_percent(table.sampling_rate, 1.0));
  if (table.requests == 0) return;
  std::vector<std::string> headings{">capacity"};
  std::map<std::uint64_t, std::vector<std::string>> lines;
  for (const auto& row : table.rows) {
    if (headings.back() != '>' + row.policy) headings.push_back('>' + row.policy);
    auto& line = lines[row.capacity];
    line.resize(headings.size());
    line.front() = common::format_size(row.capacity);
    line.back() = common::format_percent(row.hits, table.requests);
  }
  common::Table grid(headings);
  for (const auto& [capacity, line] : lines) grid.add(line);
  grid.print(std::cout);
}

}  // namespace

Exit dump_hit_table(const Arguments& arguments) {
  const auto store = share_store(arguments, OpenMode::read_only);
  const auto tables = store.allocation().hit_tables;
  if (arguments.has("--json")) {
    write_hit_tables(tables);
    return Exit::done;
  }
  const auto goal = stats_of(store).goal;
  for (const auto& table : tables) {
    if (&table != &tables.front()) std::cout << '\n';
    print_hit_table(table, goal);
  }
  return Exit::done;
}

Exit dump_moves(const Arguments& arguments) {
  const auto store = share_store(arguments, OpenMode::read_only);
  const auto moves = store.allocation().moves;
  if (arguments.has("--json")) {
    common::JsonWriter json(std::cout);
    json.array();
    for (const auto& move : moves) {
      write_move_fields(json.object(), move);
      json.end();
    }
    json.end();
    return Exit::done;
  }
  const auto goal = stats_of(store).goal;
  common::Table table({">epoch", ">moved", "from", "to", ">lost per MiB", ">won per MiB"});
  for (const auto& move : moves) {
    table.add({std::to_string(move.epoch), common::format_size(move.bytes),
               report::owner_name(move.from), report::owner_name(move.to),
               report::gain_text(move.from_gain, goal), report::gain_text(move.to_gain, goal)});
  }
  table.print(std::cout);
  return Exit::done;
}

}  // namespace allot::cli
