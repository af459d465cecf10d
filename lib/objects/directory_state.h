// What the objects of one directory come to. The layers above each add their own state to it.
// It lives for as long as its table or a handle has it.
#pragma once

#include <allot/object.h>
#include <allot/options.h>
#include <allot/result.h>
#include <allot/stats.h>

#include <atomic>
#include <cstdint>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "format/hash.h"
#include "format/ids.h"
#include "objects/extents_used.h"
#include "objects/large.h"
#include "objects/share.h"
#include "util/ring_buffer.h"
#include "util/statistics.h"
#include "util/thread_stripe.h"

namespace allot::store {

inline constexpr std::int64_t no_limit = std::numeric_limits<std::int64_t>::max();

/// Collects the hashes of the keys whose records leave their place while a listing looks for them.
struct MovedKeys {
  std::vector<std::uint64_t> hashes;
  /// For lack of memory.
  bool incomplete = false;
};

/// Counted by gets, which take no lock of the directory's.
struct alignas(util::cache_line) Traffic {
  std::atomic<std::uint64_t> hits{0};
  std::atomic<std::uint64_t> misses{0};
  std::atomic<std::uint64_t> hit_bytes{0};
  /// Since the last epoch: what hits and puts have cost beyond 1 a byte, and what was forgone.
  std::atomic<double> extra_hit_cost{0};
  std::atomic<double> extra_put_cost{0};
  std::atomic<double> forgone_bytes{0};
};

inline void add_extra_cost(std::atomic<double>& sum, std::uint64_t bytes, double fetch_cost) {
  if (fetch_cost != 1)
    sum += static_cast<double>(bytes) * (std::min(fetch_cost, policy::highest_cost) - 1);
}

struct DirectoryState : std::enable_shared_from_this<DirectoryState> {
  DirectoryState(std::string directory_name, format::DirectoryId first_id, Share& pool,
                 std::size_t stripes)
      : name(std::move(directory_name)),
        name_hash(static_cast<std::uint32_t>(format::hash(name, 0))),
        serial(raw(first_id)),
        id(first_id),
        share(&pool),
        traffic_(std::make_unique<Traffic[]>(stripes)),
        stripes_(stripes) {}

  const std::string name;
  const std::uint32_t name_hash;
  /// Tells it from others of its name in this opening of the store. Not 0.
  const std::uint32_t serial;
  /// These two change only under the share's lock.
  std::atomic<format::DirectoryId> id;
  std::atomic<Share*> share;

  /// Changed under three locks, so any will do: the allocator's, the share's or the table's.
  DirectorySettings settings;
  /// The maximum in force. A lower one holds before it shows in the settings.
  std::int64_t maximum ALLOT_GUARDED_BY(share_lock) = no_limit;
  Holdings holdings ALLOT_GUARDED_BY(share_lock);
  ExtentsUsed extents_used ALLOT_GUARDED_BY(share_lock);
  /// Some of its records may lie in extents of another share than its own.
  bool has_foreign_extents ALLOT_GUARDED_BY(share_lock) = true;
  /// None of its records expires before this.
  std::uint64_t first_expiry ALLOT_GUARDED_BY(share_lock) = log::never;
  /// The hashes of its keys, oldest first, while it has a maximum but no extents of its own.
  util::RingBuffer<std::uint64_t> arrivals ALLOT_GUARDED_BY(share_lock);
  std::vector<MovedKeys*> listings ALLOT_GUARDED_BY(share_lock);
  /// Without what is in the traffic stripes.
  Counters counters ALLOT_GUARDED_BY(share_lock);
  Larges larges ALLOT_GUARDED_BY(share_lock);

  /// It then has the id that no record has.
  [[nodiscard]] bool is_dropped() const { return id == format::DirectoryId::pool; }

  /// Null unless the value of that key is in parts.
  [[nodiscard]] Large* large_of(std::uint64_t hash) const ALLOT_REQUIRES(share_lock) {
    return larges.current.find({id, hash});
  }

  /// Version 0 unless the value of that key is in parts.
  [[nodiscard]] format::Version version_in_parts(std::uint64_t hash) const
      ALLOT_REQUIRES(share_lock) {
    const Large* large = large_of(hash);
    return large != nullptr ? large->version : format::Version{};
  }

  [[nodiscard]] std::int64_t minimum() const ALLOT_REQUIRES(share_lock) {
    return static_cast<std::int64_t>(std::min<std::uint64_t>(settings.min_capacity, no_limit));
  }
  [[nodiscard]] bool is_within_minimum() const ALLOT_REQUIRES(share_lock) {
    return settings.min_capacity > 0 && holdings.settled() <= minimum();
  }
  [[nodiscard]] bool outgrows_minimum(std::int64_t growth) const ALLOT_REQUIRES(share_lock) {
    return holdings.settled() + growth > minimum();
  }
  /// So near that it may be within it, once what has expired is swept away.
  [[nodiscard]] bool is_near_minimum() const ALLOT_REQUIRES(share_lock) {
    return holdings.settled() / 2 < minimum();
  }
  [[nodiscard]] bool has_room_for(std::int64_t bytes) const ALLOT_REQUIRES(share_lock) {
    return holdings.bytes + bytes <= maximum;
  }

  /// Runs `use(Miniatures&)` if its share samples the key.
  template <typename Use>
  void sample(std::uint64_t hash, Use use) {
    share.load()->sampler.feed(hash, use);
  }

  /// The sum of all stripes, which it sets to 0.
  double take(std::atomic<double> Traffic::*amount) {
    double sum = 0;
    for (std::size_t i = 0; i < stripes_; ++i) sum += (traffic_[i].*amount).exchange(0);
    return sum;
  }
  Traffic& traffic() { return traffic_[util::thread_stripe() & (stripes_ - 1)]; }
  [[nodiscard]] Counters all_counters() const ALLOT_REQUIRES(share_lock) {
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

inline Error directory_was_dropped() {
  return {ErrorCode::dropped,
          "the directory was dropped; ask the store for it again to start anew"};
}

using util::operator+=;

using DirectoryPtr = std::shared_ptr<DirectoryState>;
using Directories = std::vector<DirectoryPtr>;

inline std::int64_t maximum_of(const DirectorySettings& settings) {
  return static_cast<std::int64_t>(
      std::min<std::uint64_t>(settings.max_capacity.value_or(no_limit), no_limit));
}

/// Holds the lock of the share that a directory is in.
class ALLOT_LOCKING(scoped_lockable) Locked {
 public:
  explicit Locked(DirectoryState& state) ALLOT_ACQUIRES(share_lock)
      : directory(state), share(lock_share_of(state)) {}
  Locked(Locked&&) = delete;
  ~Locked() ALLOT_RELEASES() { share.mutex.unlock(); }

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

/// As DirectoryState::has_room_for, taking the lock.
inline bool has_room_for(DirectoryState& directory, std::int64_t bytes) ALLOT_EXCLUDES(share_lock) {
  const Locked locked(directory);
  return directory.has_room_for(bytes);
}

}  // namespace allot::store
