// What the metadata file keeps. All of it is evidence and none of it is needed for right answers,
// so a value that does not decode is simply left out.
#pragma once

#include <allot/stats.h>

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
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
  std::string policy;
  double unit = 1;
  double sampling_rate = 1;
  allocator::Candidates candidates{};
  /// One for each decay, or none.
  std::vector<allocator::Evidence> evidence{};
  /// What `learned` charges, or 0.
  double rent = 0;
};

struct SavedAllocation {
  Goal goal = Goal::hits;
  std::uint64_t epoch = 0;
  double decay = 0;
  std::vector<double> decays{};
  std::vector<SavedShare> shares{};
  std::vector<Move> moves{};
  std::vector<SharesAtEpoch> history{};
  std::vector<SavedShare> lodgers{};
};

struct SavedState {
  SavedTotals totals;
  std::map<std::string, SavedDirectory> directories;
  std::optional<SavedAllocation> allocation;
  policy::Hazards::Saved hazards;
};

std::string encode_saved(const SavedTotals& totals);
std::string encode_saved(const SavedDirectory& directory);
std::string encode_saved(const SavedAllocation& allocation);
std::string encode_saved(const policy::Hazards::Saved& hazards);

std::optional<policy::Hazards::Saved> decode_hazards(std::string_view bytes);
std::optional<SavedTotals> decode_totals(std::string_view bytes);
std::optional<SavedDirectory> decode_directory(std::string_view bytes);
std::optional<SavedAllocation> decode_allocation(std::string_view bytes);

}  // namespace allot::store
