#include "reclaim/trimmer.h"

namespace allot::store {
namespace {

// A directory that makes room by reading summaries makes room for more than this once.
constexpr std::int64_t foreign_batch_divisor = 8;

}  // namespace

Result<bool> Trimmer::evict(DirectoryState& directory, std::int64_t limit, std::int64_t bytes,
                            bool dooming_helps) {
  const std::int64_t batch =
      std::min(limit / foreign_batch_divisor, static_cast<std::int64_t>(space_.extent_size()));
  std::int64_t target = limit - std::max(bytes, batch);
  if (const Locked locked(directory); !dooming_helps) target -= directory.holdings.stale;
  if (sweeper_.evict_from_foreign_extents(directory, target)) return true;
  Share& share = *directory.share;
  return share.is_pool() ? false : compactor_.free_in(share, dooming_helps);
}

Result<bool> Trimmer::await_room(DirectoryState& directory, std::int64_t bytes,
                                 std::optional<std::int64_t> growth) {
  await_sweep(directory);
  return reclaimer_.run([&]() -> Result<bool> {
    std::int64_t maximum = 0;
    {
      const Locked locked(directory);
      if (directory.has_room_for(bytes)) return true;
      if (growth && !directory.outgrows_minimum(*growth)) return false;
      maximum = directory.maximum;
    }
    return evict(directory, maximum, bytes, false);
  });
}

void Trimmer::await_headroom(DirectoryState& directory, std::int64_t limit, std::int64_t bytes,
                             std::int64_t growth) {
  await_sweep(directory);
  if (const Locked locked(directory); !directory.outgrows_minimum(growth)) return;
  const auto is_worth_it = [&] {
    const Locked locked(directory);
    const Holdings& held = directory.holdings;
    return held.bytes - held.stale + bytes > limit && held.pinned + bytes <= limit / 2;
  };
  for (Result<bool> doomed = true; doomed && *doomed;)
    doomed = reclaimer_.run(
        [&] { return is_worth_it() ? evict(directory, limit, bytes, true) : false; });
}

void Trimmer::await_sweep(DirectoryState& directory) {
  const std::uint64_t now = clock_.milliseconds();
  if (const Locked locked(directory); directory.first_expiry > now) return;
  for (const log::ExtentId id : sweeper_.extents_to_sweep(directory, now))
    reclaimer_.run_quietly([&] { sweeper_.sweep_if_due(id, now); });
  reclaimer_.run_quietly([&] { sweeper_.sweep(directory, now); });
}

}  // namespace allot::store
