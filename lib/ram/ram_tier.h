// Keeps recently read records in RAM, already checked.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

namespace allot::ram {

/// A record's hash, and where it lies. A generation is never used twice, so what a key names never
/// changes and nothing needs invalidating: records that the index no longer points at just age out.
struct Key {
  std::uint64_t hash = 0;
  std::uint64_t generation = 0;
  /// Under 16 MiB.
  std::uint32_t offset = 0;
};

/// Null data means absent. The bytes stay as they are for as long as someone holds them, even after
/// the tier has gone.
struct CachedRecord {
  std::shared_ptr<const char[]> data;
  std::uint32_t size = 0;
};

/// A thread-safe cache under CLOCK, in shards that each have a lock and a part of the budget. It
/// copies records into memory of its own, so it takes the same RAM whichever threads fill it.
class Tier {
 public:
  explicit Tier(std::uint64_t budget_bytes);
  ~Tier();

  /// For one thread at a time. If the budget passes a power of two, records may be found no more.
  void set_budget(std::uint64_t bytes);
  [[nodiscard]] std::uint64_t budget() const { return budget_.load(std::memory_order_relaxed); }

  /// Two steps that bring what find() needs into the CPU's cache, before the place is known.
  void prefetch_shard(std::uint64_t hash);
  void prefetch_record(std::uint64_t hash);

  CachedRecord find(Key key);
  /// Returns the tier's copy. There is none of a record that is larger than a shard or than 128
  /// KiB, or if memory is short or taken by records that are held. Prefetched records leave only
  /// after all others of their shard, and a record that is here already can become one.
  CachedRecord insert(Key key, std::string_view bytes, bool prefetched = false);
  void erase(Key key);
  /// The pages that it takes, never above the budget. Records that are held when a lower budget has
  /// no place for them count as their holder's.
  [[nodiscard]] std::uint64_t bytes() const;

 private:
  class Shard;
  Shard& shard_of(std::uint64_t hash);

  std::vector<Shard> shards_;
  std::atomic<std::uint64_t> budget_{0};
  /// A power of two. The others have no budget.
  std::atomic<std::size_t> shards_in_use_{1};
};

}  // namespace allot::ram
