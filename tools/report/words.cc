#include "report/words.h"

#include <allot/limits.h>
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "common/units.h"

namespace allot::report {

namespace {

constexpr std::array<std::string_view, 3> goals{"hits", "bytes", "cost"};

}  // namespace

std::string_view goal_name(Goal goal) { return goals.at(static_cast<std::size_t>(goal)); }

std::vector<std::string> goal_names() { return {goals.begin(), goals.end()}; }

Goal goal_named(std::string_view name) {
  const auto* const found = std::ranges::find(goals, name);
  return found == goals.end() ? Goal::hits : static_cast<Goal>(found - goals.begin());
}

std::string_view counted_name(Goal goal) {
  return goal == Goal::hits ? "requests" : goal_name(goal);
}

std::string owner_name(std::string_view directory) {
  return std::string(directory.empty() ? "(the pool)" : directory);
}

std::string gain_text(double gain, Goal goal) {
  constexpr double largest = 1e18;
  const double per_mebibyte = gain > 0 ? std::min(gain * MiB, largest) : 0;
  const auto whole = static_cast<std::uint64_t>(std::round(per_mebibyte));
  if (goal == Goal::bytes) return common::format_size(whole);
  if (per_mebibyte >= 100) return common::format_count(whole);
  if (per_mebibyte > 0 && per_mebibyte < 0.001) return "<0.001";
  return fmt::format("{:.{}g}", per_mebibyte, per_mebibyte < 1 ? 2 : 3);
}

std::string policy_text(const DirectoryStats& directory) {
  if (directory.pooled) return directory.policy + " (pooled)";
  return directory.settings.policy == "auto" ? directory.policy : directory.policy + " (fixed)";
}

std::string extents_text(const DirectoryStats& directory) {
  return directory.pooled ? "-" : common::format_count(directory.extents);
}

std::string allocator_text(const Stats& stats) {
  return fmt::format("goal {}, K {:.3g}, epoch {}, fallbacks on LRU {}", goal_name(stats.goal),
                     stats.decay, common::format_count(stats.epoch),
                     common::format_count(stats.fallbacks));
}

std::string io_text(const Stats& stats) {
  const std::string text = stats.io_backend + (stats.io_paths.direct ? ", direct" : "");
  return stats.io_fallback.empty() ? text : fmt::format("{} ({})", text, stats.io_fallback);
}

std::vector<const DirectoryStats*> largest_first(const Stats& stats) {
  std::vector<const DirectoryStats*> directories;
  directories.reserve(stats.directories.size());
  for (const auto& directory : stats.directories) directories.push_back(&directory);
  std::ranges::stable_sort(directories, std::greater(), &DirectoryStats::capacity);
  return directories;
}

}  // namespace allot::report
