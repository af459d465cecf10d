// The unit of allocation: the extents, policy and hit table of one directory, or of the pool.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>

#include "allocator/hit_table.h"
#include "allocator/miniatures.h"
#include "log/log.h"
#include "objects/holdings.h"
#include "policy/history.h"
#include "policy/policies.h"
#include "util/memory.h"
#include "util/spinning_mutex.h"
#include "util/time_share.h"

namespace allot::store {

struct DirectoryState;

/// The log of records that must not be evicted. Policies do not see it.
inline constexpr policy::Level guarded_level = policy::level_count;
inline constexpr double unlimited = std::numeric_limits<double>::infinity();

/// Feeds a share's miniatures, and costs one comparison for a key outside the sample. Thread-safe.
class Sampler {
 public:
  /// Runs `use(Miniatures&)` if the key is sampled.
  template <typename Use>
  void feed(std::uint64_t hash, Use use) {
    if (allocator::Miniatures::rank(hash) >= threshold_.load(std::memory_order_relaxed)) return;
    with([&](allocator::Miniatures& miniatures) {
      if (!pace_) return static_cast<void>(use(miniatures));
      const auto start = std::chrono::steady_clock::now();
      use(miniatures);
      if (!pace_->spend(start, std::chrono::steady_clock::now())) miniatures.thin();
      miniatures.allow_growth(pace_->has_time_to_spare());
    });
  }

  /// Runs `use(Miniatures&)` if there are any. If it runs out of memory they are dropped, half
  /// changed as they are, and the next epoch starts new ones.
  template <typename Use>
  void with(Use use) {
    const std::lock_guard lock(mutex_);
    if (!miniatures_) return;
    if (!util::if_memory_allows([&] { use(*miniatures_); })) miniatures_ = nullptr;
    const std::uint64_t threshold = miniatures_ ? miniatures_->threshold() : 0;
    if (threshold_ != threshold) threshold_ = threshold;
  }

  [[nodiscard]] bool is_running() {
    const std::lock_guard lock(mutex_);
    return miniatures_ != nullptr;
  }

  /// With `paced`, the sample shrinks while feeding it takes more than its share of the time.
  void reset(std::unique_ptr<allocator::Miniatures> miniatures, bool paced = false) {
    const std::lock_guard lock(mutex_);
    pace_.reset();
    if (paced) pace_.emplace(share_of_time, std::chrono::milliseconds(20));
    miniatures_ = std::move(miniatures);
    threshold_ = miniatures_ ? miniatures_->threshold() : 0;
  }

  /// All of a store's samplers together have the one share.
  void divide_time(std::size_t samplers) {
    const std::lock_guard lock(mutex_);
    if (pace_) pace_->set_share(share_of_time / static_cast<double>(samplers));
  }

 private:
  static constexpr double share_of_time = 0.02;

  alignas(64) std::atomic<std::uint64_t> threshold_{0};
  alignas(64) util::SpinningMutex mutex_;
  std::optional<util::TimeShare> pace_;
  std::unique_ptr<allocator::Miniatures> miniatures_;
};

/// The byte-weighted mean of what is put, for lining up one policy's logs with another's.
class TypicalObject {
 public:
  void note(const policy::Facts& facts, double capacity);
  /// A power of 4 near what `policy` says that it is worth.
  [[nodiscard]] double worth(const policy::Policy& policy, const policy::Tuning& tuning) const;
  [[nodiscard]] policy::Facts facts() const;

 private:
  double bytes_ = 0;
  double size_exponent_ = 12;
  double cost_exponent_ = 0;
};

/// Its lock guards all that follows it, and every change to the objects of its directories.
struct Share {
  explicit Share(DirectoryState* owner) : directory(owner) {}

  /// Null for the pool.
  DirectoryState* const directory;
  Sampler sampler;

  util::SpinningMutex mutex;
  std::array<log::Log, policy::level_count + 1> logs;
  /// The logs below guarded_level, as the policy sees them: dead records included.
  policy::Logs view;
  std::uint32_t extents = 0;
  Holdings holdings;

  const policy::Policy* policy = &policy::last_update();
  double unit = 1;
  policy::Tuning tuning;
  policy::History history;
  TypicalObject typical;

  /// What the allocator has given it, pins included, and what the operator allows it.
  double capacity = 0;
  double min_capacity = 0;
  double max_capacity = unlimited;

  [[nodiscard]] format::DirectoryId owner_id() const;

  /// `append.owner` is filled in here.
  std::optional<log::Location> append(log::Volume& volume, policy::Level level, log::Append append);
  void adopt(log::Volume& volume, log::ExtentId id);
  /// Not for an open extent.
  void give_up(log::Volume& volume, log::ExtentId id);

  /// How strongly it holds on to the oldest extent of a log, in terms that all shares have in
  /// common.
  ///
  /// A hit table is always an epoch behind, and at first has little to go on. So a capacity is not
  /// a wall: the hold is what the log is worth for its age, as in one cache for all, times a factor
  /// that pulls the share towards its capacity and grows for as long as it stays away from it.
  [[nodiscard]] double hold_on(policy::Level level, policy::Tick now, Goal goal,
                               double extent_size) const;
  /// Once an epoch, while the store is full.
  void adjust_pull(double extent_size);

  /// For a record that the policy has no say on.
  [[nodiscard]] policy::Level usual_level() const;
  void set_policy(const policy::Policy& next);
  /// Whether one more extent would be beyond the operator's maximum.
  [[nodiscard]] bool is_at_maximum(const log::Volume& volume) const;

 private:
  void refresh_oldest(const log::Volume& volume, policy::Level level);
  /// In doublings: how far it is under its capacity.
  [[nodiscard]] double shortfall(double extent_size) const;

  /// In doublings of its hold.
  double pull_ = 0;
};

}  // namespace allot::store
