#include "cli/stats_output.h"

#include <fmt/format.h>

#include <array>
#include <iostream>
#include <map>

#include "common/table.h"
#include "common/units.h"
#include "report/words.h"
#include "util/statistics.h"

namespace allot::cli {
namespace {

struct IoKind {
  std::string_view field;
  std::string_view words;
  IoPath IoPaths::*path;
};
constexpr std::array<IoKind, 6> io_kinds{{
    {"gets", "gets", &IoPaths::gets},
    {"queued_reads", "queued reads", &IoPaths::queued_reads},
    {"writes", "writes", &IoPaths::writes},
    {"syncs", "syncs", &IoPaths::syncs},
    {"compactor_reads", "the compactor's reads", &IoPaths::compactor_reads},
    {"recovery", "recovery", &IoPaths::recovery},
}};

std::string_view io_path_name(IoPath path) {
  if (path == IoPath::none) return "none";
  return path == IoPath::io_uring ? "io_uring" : "posix";
}

void write_counter_fields(common::JsonWriter& json, const Counters& counters) {
  json.field("requests", counters.hits + counters.misses);
  for (const util::CounterField& field : util::counter_fields) {
    if (field.in_json) json.field(field.name, counters.*field.count);
  }
}

}  // namespace

void write_stats_fields(common::JsonWriter& json, const Stats& stats,
                        const Allocation& allocation) {
  json.field("capacity", stats.capacity)
      .field("objects", stats.objects)
      .field("held_bytes", stats.held_bytes)
      .field("written_bytes", stats.written_bytes);
  write_counter_fields(json, stats.counters);
  json.field("goal", report::goal_name(stats.goal))
      .field("decay", stats.decay)
      .field("epoch", stats.epoch)
      .field("fallbacks", stats.fallbacks)
      .field("io_backend", stats.io_backend)
      .field("io_fallback", stats.io_fallback)
      .field("direct_io", stats.io_paths.direct);
  json.object("io_paths");
  for (const IoKind& kind : io_kinds)
    json.field(kind.field, io_path_name(stats.io_paths.*kind.path));
  json.end();

  std::map<std::string_view, const HitTable*> tables;
  for (const auto& table : allocation.hit_tables) tables[table.directory] = &table;
  json.array("directories");
  for (const auto& directory : stats.directories) {
    write_directory_fields(json.object(), directory);
    if (const auto table = tables.find(directory.name); table != tables.end()) {
      write_hit_table_fields(json.object("hit_table"), *table->second);
      json.end();
    }
    json.end();
  }
  json.end();
}

void write_directory_fields(common::JsonWriter& json, const DirectoryStats& directory) {
  json.field("name", directory.name)
      .field("capacity", directory.capacity)
      .field("policy", directory.policy)
      .field("gain", directory.gain)
      .field("pooled", directory.pooled)
      .field("extents", directory.extents)
      .field("fallbacks", directory.fallbacks)
      .field("objects", directory.objects)
      .field("held_bytes", directory.held_bytes);
  write_counter_fields(json, directory.counters);
  write_settings_fields(json.object("settings"), directory.settings);
  json.end();
}

void write_settings_fields(common::JsonWriter& json, const DirectorySettings& settings) {
  json.field("min", settings.min_capacity)
      .field("max", settings.max_capacity)
      .field("weight", settings.weight)
      .field("policy", settings.policy)
      .field("head_share", settings.head_share)
      .field("interval_horizon", settings.interval_horizon.count())
      .field("interval_freshness", settings.interval_freshness.count());
}

void write_hit_table_fields(common::JsonWriter& json, const HitTable& table) {
  json.field("requests", table.requests)
      .field("real_hits", table.real_hits)
      .field("sampling_rate", table.sampling_rate);
  write_candidate_fields(json.object("present"), table.present);
  json.end();
}

void write_candidate_fields(common::JsonWriter& json, const Candidate& candidate) {
  json.field("policy", candidate.policy)
      .field("capacity", candidate.capacity)
      .field("hits", candidate.hits)
      .field("written_bytes", candidate.written_bytes);
}

void write_move_fields(common::JsonWriter& json, const Move& move) {
  json.field("epoch", move.epoch)
      .field("from", move.from)
      .field("to", move.to)
      .field("bytes", move.bytes)
      .field("from_gain", move.from_gain)
      .field("to_gain", move.to_gain);
}

void print_directories(const Stats& stats) {
  if (stats.directories.empty()) return;
  common::Table table({"directory", ">capacity", ">held", ">extents", ">objects", ">requests",
                       ">missed", ">G per MiB", "policy"});
  for (const auto* directory : report::largest_first(stats)) {
    const auto requests = directory->counters.hits + directory->counters.misses;
    table.add({directory->name, common::format_size(directory->capacity),
               common::format_size(directory->held_bytes), report::extents_text(*directory),
               common::format_count(directory->objects), common::format_count(requests),
               common::format_percent(directory->counters.misses, requests),
               report::gain_text(directory->gain, stats.goal), report::policy_text(*directory)});
  }
  std::cout << '\n';
  table.print(std::cout);
}

void add_io_rows(common::Table& table, const Stats& stats) {
  table.add({"I/O", report::io_text(stats)});
  for (const IoPath path : {IoPath::io_uring, IoPath::posix}) {
    std::string kinds;
    for (const IoKind& kind : io_kinds) {
      if (stats.io_paths.*kind.path == path)
        kinds.append(kinds.empty() ? "" : ", ").append(kind.words);
    }
    if (!kinds.empty()) table.add({fmt::format("by {}", io_path_name(path)), kinds});
  }
}

std::string misses_text(const Counters& counters) {
  if (counters.misses == 0) return "0";
  return fmt::format("{} ({})", common::format_count(counters.misses),
                     common::format_percent(counters.misses, counters.hits + counters.misses));
}

}  // namespace allot::cli
