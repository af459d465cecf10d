// The unit of allocation: the extents, policy and hit table of one directory, or of the pool.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <optional>

#include "log/log.h"
#include "objects/holdings.h"
#include "objects/sampler.h"
#include "objects/share_lock.h"
#include "policy/history.h"
#include "policy/policies.h"
#include "policy/price.h"
#include "util/spinning_mutex.h"

namespace allot::store {

struct DirectoryState;

/// The log of records that must not be evicted. Policies do not see it.
inline constexpr policy::Level guarded_level = policy::level_count;
inline constexpr double unlimited = std::numeric_limits<double>::infinity();

/// The log that it is in.
inline policy::Level log_of(const log::Extent& extent) {
  return extent.aside == log::Aside::no ? extent.log : guarded_level;
}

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
  static constexpr log::Owner pool_number{1};

  Share(log::Owner its_number, log::ExtentTable& table, log::LogWriter& writer)
      : number(its_number), table_(table), writer_(writer) {}
  [[nodiscard]] bool is_pool() const { return number == pool_number; }

  const log::Owner number;
  Sampler sampler;
  /// `learned` is among its candidates, so its requests train the model.
  std::atomic<bool> learns{false};

  util::SpinningMutex mutex;
  /// Null for the pool, and while it is not in use.
  DirectoryState* directory = nullptr;
  std::array<log::Log, policy::level_count + 1> logs ALLOT_GUARDED_BY(share_lock);
  /// How many of its latest offers were held only because they had to be.
  double forced_offers ALLOT_GUARDED_BY(share_lock) = 0;
  /// The logs below guarded_level, as the policy sees them: dead records included.
  policy::Logs view ALLOT_GUARDED_BY(share_lock);
  std::uint32_t extents ALLOT_GUARDED_BY(share_lock) = 0;
  Holdings holdings ALLOT_GUARDED_BY(share_lock);
  /// Started anew when a directory arrives, so that the versions of its keys go on rising.
  log::Versions versions ALLOT_GUARDED_BY(share_lock);

  const policy::Policy* policy ALLOT_GUARDED_BY(share_lock) = &policy::last_update();
  double unit ALLOT_GUARDED_BY(share_lock) = 1;
  policy::Price price ALLOT_GUARDED_BY(share_lock);
  policy::Tuning tuning ALLOT_GUARDED_BY(share_lock);
  policy::History history ALLOT_GUARDED_BY(share_lock);
  TypicalObject typical ALLOT_GUARDED_BY(share_lock);

  /// What the allocator has given it, pins included.
  double capacity ALLOT_GUARDED_BY(share_lock) = 0;
  /// From 0 to 1: how far its retention may take it from that capacity.
  double leeway ALLOT_GUARDED_BY(share_lock) = 0;
  /// Up to 1: how much that capacity counts. It is less where a small sample makes G noisy.
  double trust ALLOT_GUARDED_BY(share_lock) = 1;
  /// It is new, and its hits have not yet had the time to justify what it holds.
  bool is_on_trial ALLOT_GUARDED_BY(share_lock) = false;
  /// What the compactor last multiplied its capacity by, for its retention.
  double retention_factor ALLOT_GUARDED_BY(share_lock) = 1;

  [[nodiscard]] double maximum() const ALLOT_REQUIRES(share_lock);
  /// How many bytes it is plainly short of its capacity. It may fill those with anything.
  [[nodiscard]] double shortfall() const ALLOT_REQUIRES(share_lock);

  /// The header and the owner are filled in here.
  std::optional<log::Location> append(policy::Level level, log::Append append)
      ALLOT_REQUIRES(share_lock);
  void seal(policy::Level level, policy::Tick now) ALLOT_REQUIRES(share_lock) {
    writer_.seal(logs[level], now);
  }
  void adopt(log::ExtentId id) ALLOT_REQUIRES(share_lock);
  /// Not for an open extent.
  void give_up(log::ExtentId id) ALLOT_REQUIRES(share_lock);
  /// Hands a sealed extent to the guarded log as it is, to linger there.
  void set_aside(log::ExtentId id) ALLOT_REQUIRES(share_lock);

  /// What its policy expects the oldest extent of a log to win, for each byte and tick. It is the
  /// model's estimate of G.
  [[nodiscard]] double retention(policy::Level level, policy::Tick now, Goal goal) const
      ALLOT_REQUIRES(share_lock);

  // The policy's verdicts, or LRU's while the guard overrules it.
  [[nodiscard]] policy::Verdict on_offer(const policy::Facts& facts,
                                         const policy::Situation& situation) const
      ALLOT_REQUIRES(share_lock);
  [[nodiscard]] policy::Verdict on_free(const policy::Facts& facts, policy::Level from,
                                        const policy::Situation& situation) const
      ALLOT_REQUIRES(share_lock);
  [[nodiscard]] policy::Level victim(const policy::Situation& situation) const
      ALLOT_REQUIRES(share_lock);

  /// For a record that the policy has no say on.
  [[nodiscard]] policy::Level usual_level() const ALLOT_REQUIRES(share_lock) {
    return view.usual_level();
  }
  void set_policy(const policy::Policy& next) ALLOT_REQUIRES(share_lock);
  /// Keeps the count of an object that is declined or evicted, if the policy, the model or a write
  /// budget has a use for it.
  void remember(std::uint64_t hash, double requests, bool has_budget) ALLOT_REQUIRES(share_lock);
  /// Starts as the pool is now, with the capacity for what it holds.
  void begin(DirectoryState& owner, const Share& pool) ALLOT_REQUIRES(share_lock);

 private:
  void refresh_oldest(policy::Level level) ALLOT_REQUIRES(share_lock);

  log::ExtentTable& table_;
  log::LogWriter& writer_;
};

}  // namespace allot::store
