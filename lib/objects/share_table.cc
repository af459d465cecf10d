#include "objects/share_table.h"

#include <utility>

namespace allot::store {

ShareTable::ShareTable(log::ExtentTable& extents, log::LogWriter& writer)
    : extents_(extents), writer_(writer), by_number_(most_in_use + 1) {
  in_use_.reserve(most_in_use);
  by_number_[format::raw(Share::pool_number)] =
      std::make_unique<Share>(Share::pool_number, extents, writer);
  in_use_.push_back(&pool());
}

Share& ShareTable::leave_pool(DirectoryState& directory) {
  ALLOT_ASSERT(directory.share == &pool() && in_use_.size() < most_in_use);
  std::uint16_t number = format::raw(Share::pool_number) + 1;
  while (by_number_[number] && by_number_[number]->directory != nullptr) ++number;
  if (!by_number_[number])
    by_number_[number] = std::make_unique<Share>(log::Owner{number}, extents_, writer_);
  Share& share = *in_use_.emplace_back(by_number_[number].get());
  const ShareGuard lock(pool().mutex);
  const util::Guard other_lock(share.mutex);
  share.begin(directory, pool());
  pool().holdings += -directory.holdings;
  pool().capacity -= share.capacity;
  ALLOT_ASSERT(pool().holdings.adds_up());
  directory.share = &share;
  directory.has_foreign_extents = true;
  directory.arrivals = {};
  return share;
}

void ShareTable::join_pool(DirectoryState& directory, policy::Tick now) {
  Share& share = *directory.share;
  std::erase(in_use_, &share);
  share.sampler.reset(nullptr);
  const ShareGuard lock(pool().mutex);
  const util::Guard other_lock(share.mutex);
  // Levels mean something only beside the others of a share.
  const policy::Level shift = pool().view.empty() ? 0 : pool().usual_level() - share.usual_level();
  for (log::Log& log : share.logs) {
    writer_.seal(log, now);
    while (!log.extents().empty()) {
      const log::ExtentId id = log.extents().back();
      share.give_up(id);
      std::uint8_t& level = extents_[id].log;
      if (level != guarded_level)
        level = static_cast<std::uint8_t>(std::clamp(level + shift, 0, guarded_level - 1));
      pool().adopt(id);
    }
  }
  ALLOT_ASSERT(!share.is_pool() && share.extents == 0 && share.holdings == directory.holdings);
  pool().holdings += std::exchange(share.holdings, {});
  pool().capacity += std::exchange(share.capacity, 0);
  pool().versions = {};
  share.history = {};
  share.directory = nullptr;
  directory.share = &pool();
}

}  // namespace allot::store
