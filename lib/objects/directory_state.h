// One directory of an open store. It lives as long as the engine does.
#pragma once

#include <allot/object.h>
#include <allot/options.h>
#include <allot/result.h>
#include <allot/stats.h>

#include <atomic>
#include <cstdint>
#include <future>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <unordered_map>

#include "format/ids.h"
#include "objects/share.h"
#include "util/runs.h"
#include "util/thread_stripe.h"

namespace allot::store {

/// One version of an object that is held in parts.
struct Large {
  format::Version version{};
  format::DirectoryId directory{};
  /// Of its key.
  std::uint64_t hash = 0;
  std::uint64_t size = 0;
  bool pinned = false;
  /// Its head is in the index. If not, only leases keep it.
  bool current = false;
  std::uint32_t leases = 0;
  /// The head's footprint, while it is current.
  std::uint32_t head_bytes = 0;
  util::Runs parts{};
  /// Footprints of the parts.
  std::int64_t bytes = 0;
};

/// A get_or_load in progress.
struct Load {
  std::shared_future<Result<Object>> result;
  /// The key was put or removed meanwhile.
  bool superseded = false;
};

/// Counted by gets, which take no lock of the directory's.
struct alignas(util::cache_line) Traffic {
  std::atomic<std::uint64_t> hits{0};
  std::atomic<std::uint64_t> misses{0};
  std::atomic<std::uint64_t> hit_bytes{0};
};

/// What the allotment remembers of a directory, under its own lock.
struct Activity {
  /// At the end of the last epoch.
  Counters counted;
  std::uint64_t announcements = 0;
  /// Decayed sums.
  double ticks = 0;
  double objects_offered = 0;
  double bytes_offered = 0;
};

struct DirectoryState {
  DirectoryState(std::string directory_name, format::DirectoryId first_id, Share& pool,
                 std::size_t stripes)
      : name(std::move(directory_name)),
        id(first_id),
        share(&pool),
        traffic_(std::make_unique<Traffic[]>(stripes)),
        stripes_(stripes) {}

  const std::string name;
  /// These two change only under the share's lock.
  std::atomic<format::DirectoryId> id;
  std::atomic<Share*> share;
  /// For a look without the lock.
  std::atomic<bool> has_maximum{false};
  /// Kept once made, since a get may still be looking at it.
  std::unique_ptr<Share> own_share;
  Activity activity;

  // Guarded by the share's lock.
  DirectorySettings settings;
  Holdings holdings;
  /// Footprints of all parts under a lease, pinned or not: what would outlast a purge.
  std::int64_t leased_parts = 0;
  /// Without what is in the traffic stripes.
  Counters counters;
  std::uint64_t announcements = 0;
  std::unordered_map<format::Version, std::shared_ptr<Large>> larges;
  /// The current ones, by the significant bits of their hash.
  std::unordered_map<std::uint64_t, Large*> heads;
  std::map<std::string, Load, std::less<>> loads;

  Traffic& traffic() { return traffic_[util::thread_stripe() & (stripes_ - 1)]; }
  /// With the share's lock.
  [[nodiscard]] Counters all_counters() const {
    Counters all = counters;
    for (std::size_t i = 0; i < stripes_; ++i) {
      all.hits += traffic_[i].hits.load(std::memory_order_relaxed);
      all.misses += traffic_[i].misses.load(std::memory_order_relaxed);
      all.hit_bytes += traffic_[i].hit_bytes.load(std::memory_order_relaxed);
    }
    return all;
  }

 private:
  std::unique_ptr<Traffic[]> traffic_;
  std::size_t stripes_;
};

/// Holds the lock of the share that a directory is in.
class Locked {
 public:
  explicit Locked(DirectoryState& state) : directory(state), share(lock_share_of(state)) {}
  Locked(const Locked&) = delete;
  Locked& operator=(const Locked&) = delete;
  ~Locked() { share.mutex.unlock(); }

  DirectoryState& directory;
  Share& share;

 private:
  static Share& lock_share_of(DirectoryState& state) {
    while (true) {
      Share* candidate = state.share.load();
      candidate->mutex.lock();
      if (candidate == state.share.load()) return *candidate;
      candidate->mutex.unlock();
    }
  }
};

}  // namespace allot::store
