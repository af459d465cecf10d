// All the candidates of one directory, run over a hash sample of its keys in bounded RAM.
//
// They count misses, not hits: a few hot keys make most of the hits, so whether they are in the
// sample would swing a count of hits, while misses are spread over many keys.
#pragma once

#include <allot/object.h>
#include <allot/options.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "allocator/grain.h"
#include "allocator/guard.h"
#include "allocator/miniature.h"

namespace allot::allocator {

/// The rows of a hit table: by policy, then by capacity, and last the present row.
struct Candidates {
  std::vector<const policy::Policy*> policies{};
  std::vector<double> capacities{};
  double extent_size = 1;

  [[nodiscard]] std::size_t present_row() const { return policies.size() * capacities.size(); }
  [[nodiscard]] std::size_t rows() const { return present_row() + 1; }
  [[nodiscard]] bool has(const policy::Policy* policy) const {
    return std::ranges::count(policies, policy) > 0;
  }
  bool operator==(const Candidates&) const = default;
};

/// In whole bytes: steps of 1.5 up to a store of that size, and then twice that, to tell what more
/// disk would give.
std::vector<double> capacity_ladder(double store, double extent_size);

/// One row's epoch, scaled up to all keys.
struct Outcome {
  /// Bytes, under Goal::bytes.
  double misses = 0;
  double written = 0;
};

struct Tally {
  std::vector<Outcome> rows;
  /// The store's own misses on the sampled keys, scaled up alike.
  double real_misses = 0;
  /// What one sampled miss stands for.
  double grain = 1;
  std::uint64_t fallbacks = 0;
};

/// An object as it is put.
struct Shape {
  std::uint64_t size = 0;
  std::uint32_t overhead = 0;
  double fetch_cost = 1;
  bool has_parts = false;
  /// As in policy::Facts.
  std::uint32_t directory = 0;
  double seconds_since_update = 0;

  // For a part of a sparse object.
  std::uint64_t offset = 0;
  /// Of the range that it was asked for with.
  double request_size = 0;
  bool after_gap = false;
};

struct Request {
  std::uint64_t hash = 0;
  Range range{};
  /// None if the store missed. The put that follows then tells it.
  std::optional<Shape> found{};
  /// How much of a request it is: less for one of several parts, and nothing for a read by a Reader
  /// whose opening was the request.
  double share = 1;
};

/// Not thread-safe.
class Miniatures {
 public:
  /// Starts at `highest_rate`, and lowers it to keep to about `budget` objects. A large one counts
  /// once for each of its segments, and one that most candidates hold counts several times.
  Miniatures(const Candidates& candidates, Goal goal, double highest_rate, std::size_t budget,
             const policy::Hazards* hazards = nullptr);
  Miniatures(Miniatures&&) = delete;

  [[nodiscard]] std::uint64_t threshold() const {
    return static_cast<std::uint64_t>(shared_.rate * 0x1p32);
  }
  [[nodiscard]] double rate() const { return shared_.rate; }

  void request(const Request& request, policy::Tick now);
  void put(std::uint64_t hash, const Shape& shape, double requests, policy::Tick now);
  /// A range of the version that is there, or a part of a sparse object.
  void fill(std::uint64_t hash, const Shape& shape, Range range, policy::Tick now);
  void announce(std::uint64_t hash, const Shape& shape, policy::Tick now);
  void forgo(std::uint64_t hash, const Shape& shape, policy::Tick now);
  void remove(std::uint64_t hash);
  void remove_all(std::uint32_t directory);
  /// Moves a directory's objects here, and offers them in the order of their last requests.
  void take_over(Miniatures& other, std::uint32_t directory);

  /// Keeps the present row in step with the real directory. Returns what `learned` charges at about
  /// that capacity, or 0 if it has no price yet.
  double follow(const policy::Policy& policy, double capacity, double unit,
                const policy::Tuning& tuning);
  [[nodiscard]] const Miniature& present() const { return miniatures_.back(); }
  [[nodiscard]] const Guard& guard() const { return guard_; }
  /// Whether anyone has asked for less than the whole of an object in parts.
  [[nodiscard]] bool has_seen_ranges() const { return has_seen_ranges_; }
  [[nodiscard]] std::size_t ram_bytes() const;
  void set_budget(std::size_t budget) { budget_ = budget; }

  /// To save time: lowers the rate by a step. If the sample would be too small to tell by, it
  /// passes over more of the store's hits instead, where that is allowed.
  void thin();
  /// How many requests the store has missed since the last call, going by the sample.
  double take_missed() { return std::exchange(missed_, 0); }
  void allow_growth(bool allowed) { may_grow_ = allowed; }
  /// Objects then look less popular than they are, so this is for when no eviction depends on it.
  /// The guard rests meanwhile.
  void allow_skipping(bool allowed);

  /// Ends an epoch.
  Tally end_epoch();

 private:
  SampledObject* find(std::uint64_t hash);
  SampledObject& find_or_add(std::uint64_t hash, const Shape& shape);
  /// Makes it a new version, which nobody holds. Leaves the old counts in `carried_`.
  void update(SampledObject& object, const Shape& shape);
  void reshape(SampledObject& object, const Shape& shape);
  /// Cuts it into segments, if the range is less than all of them.
  Segments segments_of(SampledObject& object, Range range);
  /// Null unless it is sampled. It gives the miss that came before it a size.
  SampledObject* arriving(std::uint64_t hash, const Shape& shape, policy::Tick now);
  [[nodiscard]] bool would_fetch(const Miniature& miniature, const SampledObject& object) const;
  [[nodiscard]] std::size_t lru_row() const { return miniatures_.size() - 2; }
  [[nodiscard]] double share_of_room(double bytes) const;
  double rent_at(double capacity);
  [[nodiscard]] std::size_t budget_used() const;
  void tidy(std::uint64_t touched);
  void erase_unreferenced();
  void lower_rate();

  Miniature::Shared shared_;
  /// Those of the table, but that the guard's LRU comes before the present row.
  std::vector<Miniature> miniatures_;
  Guard guard_;
  /// Only where `last-request` is one of several candidates.
  bool is_guarded_;
  /// A candidate keeps objects in part, so none may be taken to stay or go whole.
  bool cuts_all_;
  bool has_seen_ranges_ = false;
  double highest_rate_;
  std::size_t budget_;
  std::size_t cells_ = 0;
  bool may_grow_ = true;
  bool may_skip_ = false;
  /// One hit in so many is fed, and stands for them all.
  std::uint32_t hit_stride_ = 1;
  std::uint32_t hits_seen_ = 0;
  std::vector<Outcome> outcomes_;
  std::vector<double> carried_;
  /// Misses of keys that no miniature knows, and under Goal::bytes those still without a size.
  double common_misses_ = 0;
  std::uint64_t unsized_misses_ = 0;
  /// The store's misses of keys that some miniature knows.
  double real_misses_ = 0;
  double missed_ = 0;
  Grain grain_;
};

}  // namespace allot::allocator
