// The parts of a store's state that several commands print.
#pragma once

#include <allot/stats.h>

#include <string>

#include "common/json_writer.h"
#include "common/table.h"

namespace allot::cli {

/// The fields that stat and replay share, "directories" last.
void write_stats_fields(common::JsonWriter& json, const Stats& stats, const Allocation& allocation);
void write_directory_fields(common::JsonWriter& json, const DirectoryStats& directory);
void write_settings_fields(common::JsonWriter& json, const DirectorySettings& settings);
/// All but the rows.
void write_hit_table_fields(common::JsonWriter& json, const HitTable& table);
void write_candidate_fields(common::JsonWriter& json, const Candidate& candidate);
void write_move_fields(common::JsonWriter& json, const Move& move);

/// A row for each directory, the largest first.
void print_directories(const Stats& stats);
/// Which path each kind of I/O takes.
void add_io_rows(common::Table& table, const Stats& stats);

/// "1,234 (5.6%)".
std::string misses_text(const Counters& counters);

}  // namespace allot::cli
