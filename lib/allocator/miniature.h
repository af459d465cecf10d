// One candidate: a cache without bytes that runs a policy over the sampled objects.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "allocator/sample.h"
#include "policy/history.h"
#include "policy/policy.h"
#include "policy/price.h"

namespace allot::allocator {

class Miniature {
 public:
  /// What the miniatures of one directory share.
  struct Shared {
    Sample sample;
    std::size_t miniatures = 0;
    /// The share of keys that are sampled.
    double rate = 1;
    double extent_size = 1;
    Goal goal = Goal::hits;
    const policy::Hazards* hazards = nullptr;
    policy::Tuning tuning;
    policy::Tick now = 0;
    /// Entries in all their queues.
    std::size_t queued = 0;
    /// Objects that may have lost their last reference.
    std::vector<std::uint64_t> unreferenced;
  };

  Miniature(Shared& shared, std::size_t index, const policy::Policy& policy, double capacity);

  /// `capacity` is the real one that it stands for.
  void follow(const policy::Policy& policy, double capacity, double unit);
  [[nodiscard]] const policy::Policy& policy() const { return *policy_; }
  [[nodiscard]] double capacity() const { return capacity_; }

  policy::Price& price() { return price_; }

  [[nodiscard]] double mean_size() const {
    return logs_.bytes() / static_cast<double>(held_segments_ + 1);
  }

  [[nodiscard]] bool holds_beginning(SampledObject& object) const { return cell(object, 0).held; }
  /// Counts a request on the segments that it holds. True if it holds them all.
  bool request(SampledObject& object, Segments segments, std::uint32_t random);
  /// Lets the policy write those of the segments that it lacks.
  void offer(SampledObject& object, Segments segments, double requests);
  /// Drops the object without a trace, and returns its count.
  double remove(SampledObject& object);

  /// The object has just been cut into segments. If it was held, each of them now is.
  void spread(SampledObject& object);

  /// Evicts down to the capacity, and clears out stale queue entries if there are many.
  void settle();
  void clear_stale_entries();

  [[nodiscard]] std::size_t ram_bytes() const;

  /// Sampled bytes written since the last call.
  double take_written() { return std::exchange(written_, 0); }

 private:
  static constexpr int tick_bits = 42;
  static constexpr std::uint64_t tick_mask = (std::uint64_t{1} << tick_bits) - 1;

  // These are most of the miniatures' RAM.
  struct Entry {
    SampledObject* object;
    /// The low bits of the tick: see written_at.
    std::uint64_t written : tick_bits;
    std::uint64_t stay : 16;
    std::uint64_t segment : 6;
  };
  struct Queue {
    std::vector<Entry> entries;
    std::size_t front = 0;
  };

  Cell& cell(SampledObject& object, int segment) const {
    return object.cells[segment * shared_->miniatures + index_];
  }
  [[nodiscard]] policy::Situation situation();
  [[nodiscard]] policy::Facts facts(const SampledObject& object, int segment) const;
  [[nodiscard]] policy::Tick written_at(const Entry& entry) const;
  [[nodiscard]] bool is_stale(const Entry& entry) const;
  void write(SampledObject& object, int segment, policy::Level level, double requests);
  void drop(SampledObject& object, int segment);
  void remember(const SampledObject& object, double requests);
  void free_oldest();
  void dequeued(SampledObject& object);

  Shared* shared_;
  std::size_t index_;
  const policy::Policy* policy_;
  double capacity_;
  double unit_ = 1;
  policy::Price price_;
  policy::Logs logs_;
  policy::History history_;
  std::array<Queue, policy::level_count> queues_;
  std::size_t queued_ = 0;
  std::size_t held_segments_ = 0;
  double written_ = 0;
};

}  // namespace allot::allocator
