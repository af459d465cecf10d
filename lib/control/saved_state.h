// What the metadata file keeps: see "Metadata" in format/README.md. All of it is evidence and none
// of it is needed for right answers, so a value that does not decode is simply left out.
#pragma once

#include <allot/stats.h>

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "allocator/hit_table.h"
#include "allocator/write_budget.h"
#include "format/ids.h"
#include "policy/hazards.h"

namespace allot::store {

struct SavedTotals {
  format::StoreId store{};
  std::uint64_t ticks = 0;
  std::uint64_t written_bytes = 0;
  std::uint64_t io_errors = 0;
  std::optional<allocator::WriteBudget::State> budget{};
  /// Of the directories that were dropped.
  Counters dropped{};
};

struct SavedDirectory {
  format::DirectoryId id{};
  Counters counters;
};

struct SavedShare {
  /// Empty for the pool.
  std::string directory;
  double capacity = 0;
  std::string policy{};
  double unit = 1;
  double sampling_rate = 1;
  allocator::Candidates candidates{};
  /// One for each decay, or none.
  std::vector<allocator::Evidence> evidence{};
  /// What `learned` charges, or 0.
  double rent = 0;
  std::uint64_t fallbacks = 0;
  double unproven_bytes = 0;
};

struct SavedAllocation {
  Goal goal = Goal::hits;
  std::uint64_t epoch = 0;
  double decay = 0;
  std::vector<double> decays{};
  std::vector<SavedShare> shares{};
  std::vector<Move> moves{};
  std::vector<SharesAtEpoch> history{};
  std::uint64_t fallbacks = 0;
};

/// A candidate's outcome under each decay.
struct SavedRow {
  std::vector<allocator::Outcome> outcomes;
};

struct SavedExtents {
  /// It says nothing of extents that were opened under this generation or a later one.
  std::uint64_t sequence = 0;
  /// Rising.
  std::vector<std::uint32_t> extents{};
};

/// A share's entry has only the present row of its table.
using SavedValue = std::variant<SavedTotals, SavedDirectory, SavedAllocation,
                                policy::Hazards::Saved, SavedShare, SavedRow, SavedExtents>;

namespace saved_keys {
inline constexpr std::string_view totals = "store";
inline constexpr std::string_view allocation = "allocation";
inline constexpr std::string_view hazards = "hazards";
// These are prefixes.
inline constexpr std::string_view directory = "directory/";
inline constexpr std::string_view share = "share/";
inline constexpr std::string_view row = "hit-table/";
inline constexpr std::string_view extents = "extents/";
}  // namespace saved_keys

std::string encode_saved(const SavedValue& value);
/// None if the key is unknown, or the value is not one of its kind.
std::optional<SavedValue> decode_saved(std::string_view key, std::string_view bytes);

/// Calls `visit(key, value)` for each entry that the allocation is kept in.
void split_into_entries(SavedAllocation allocation,
                        const std::function<void(std::string, const SavedValue&)>& visit);

struct SavedState {
  SavedTotals totals;
  std::map<std::string, SavedDirectory> directories;
  std::optional<SavedAllocation> allocation;
  policy::Hazards::Saved hazards;
  SavedExtents pools_extents;
};

/// A table that lacks a row is left out.
SavedState join_entries(std::map<std::string, SavedValue> entries);

}  // namespace allot::store
