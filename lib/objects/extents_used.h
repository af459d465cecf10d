// The extents that a directory has put records in, oldest first, in 4 bytes each. With it, listing,
// purging or trimming a directory costs what that directory holds, whatever the size of the store.
#pragma once

#include <algorithm>
#include <cstdint>
#include <unordered_set>
#include <vector>

#include "log/extent_table.h"

namespace allot::store {

class ExtentsUsed {
 public:
  /// Takes the memory for one note().
  void prepare(const log::ExtentTable& table) {
    if (uses_.size() < uses_.capacity()) return;
    std::erase_if(uses_, [&](std::uint32_t use) { return !is_current(table, use); });
    uses_.reserve(uses_.size() + uses_.size() / 4 + 2);
  }

  void note(const log::ExtentTable& table, log::ExtentId id) {
    const std::uint32_t use = use_of(table, id);
    const auto recent = uses_.rbegin() + std::min(std::ssize(uses_), open_at_once);
    if (std::find(uses_.rbegin(), recent, use) == recent) uses_.push_back(use);
  }

  /// The directory has nothing left there.
  void forget(log::ExtentId id) {
    std::erase_if(uses_, [&](std::uint32_t use) { return extent_of(use) == id; });
  }

  /// It may visit an extent twice, and a few that have nothing of the directory's.
  template <typename Visit>
  void for_each(const log::ExtentTable& table, Visit visit) const {
    for (const std::uint32_t use : uses_) {
      if (is_current(table, use)) visit(extent_of(use));
    }
  }

  [[nodiscard]] std::size_t ram_bytes() const { return uses_.capacity() * sizeof(std::uint32_t); }

  /// Each once.
  [[nodiscard]] std::vector<log::ExtentId> extents(const log::ExtentTable& table) const {
    std::vector<log::ExtentId> ids;
    std::unordered_set<log::ExtentId> seen;
    for_each(table, [&](log::ExtentId id) {
      if (seen.insert(id).second) ids.push_back(id);
    });
    return ids;
  }

 private:
  /// More than a directory writes to in turn. A repeat from further back only takes room.
  static constexpr std::ptrdiff_t open_at_once = 16;

  static std::uint32_t use_of(const log::ExtentTable& table, log::ExtentId id) {
    return raw(id) << 8 | table[id].use.load(std::memory_order_relaxed);
  }
  static log::ExtentId extent_of(std::uint32_t use) { return log::ExtentId{use >> 8}; }
  static bool is_current(const log::ExtentTable& table, std::uint32_t use) {
    return use == use_of(table, extent_of(use));
  }

  std::vector<std::uint32_t> uses_;
};

}  // namespace allot::store
