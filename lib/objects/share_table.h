// The shares of an open store, by the numbers that their extents carry.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "objects/directory_state.h"
#include "objects/share.h"

namespace allot::store {

/// Any thread may look up a share, and a Share stays where it is for the life of the store. Only
/// the reclaimer changes the table, and only for the holder of the allocator's lock, so either of
/// the two may read in_use().
class ShareTable {
 public:
  static constexpr std::size_t most_in_use = 1025;

  ShareTable(log::ExtentTable& extents, log::LogWriter& writer);

  [[nodiscard]] Share& pool() const { return (*this)[Share::pool_number]; }
  Share& operator[](log::Owner number) const { return *by_number_[format::raw(number)]; }
  /// The pool first.
  [[nodiscard]] const std::vector<Share*>& in_use() const { return in_use_; }

  /// Its records stay in the pool's extents until the compactor gets to them.
  Share& leave_pool(DirectoryState& directory);
  /// Its extents go to the pool at once. This cannot fail.
  void join_pool(DirectoryState& directory, policy::Tick now);

 private:
  log::ExtentTable& extents_;
  log::LogWriter& writer_;
  std::vector<std::unique_ptr<Share>> by_number_;
  std::vector<Share*> in_use_;
};

}  // namespace allot::store
