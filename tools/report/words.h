// Wording that the report and the terminal share. All of it is plain text, not yet escaped.
#pragma once

#include <allot/stats.h>

#include <string>
#include <string_view>
#include <vector>

namespace allot::report {

std::string_view goal_name(Goal goal);
std::vector<std::string> goal_names();
/// Goal::hits for a name that is not one.
Goal goal_named(std::string_view name);
/// What the goal counts: "requests", "bytes" or "cost".
std::string_view counted_name(Goal goal);

/// A directory's name or, for the empty name, words for the pool.
std::string owner_name(std::string_view directory);

/// What one more MiB would win in an epoch: "12.5" hits or cost, or "3 MiB" under Goal::bytes.
std::string gain_text(double gain, Goal goal);

/// "s3-fifo", "s3-fifo (fixed)" or "s3-fifo (pooled)".
std::string policy_text(const DirectoryStats& directory);

/// "goal hits, K 0.95, epoch 200".
std::string extents_text(const DirectoryStats& directory);
std::string allocator_text(const Stats& stats);

/// The backend, and the reason if it is a fallback.
std::string io_text(const Stats& stats);

/// By capacity, then by name.
std::vector<const DirectoryStats*> largest_first(const Stats& stats);

}  // namespace allot::report
