#include "ram/ram_tier.h"

#include <algorithm>
#include <bit>
#include <mutex>
#include <utility>

namespace allot::ram {
namespace {

// Large enough that a shard holds dozens of the largest records.
constexpr std::uint64_t min_shard_budget = std::uint64_t{4} << 20;
constexpr std::uint64_t max_tier_shards = 256;
constexpr std::size_t min_tier_slots = 8;
// The reference counts of a chunk, and the heap's header and rounding.
constexpr std::uint64_t chunk_overhead = 64;
constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15;

std::uint64_t hash_of(Key key) {
  std::uint64_t hash = (key.generation * golden_ratio + key.offset) * golden_ratio;
  hash = (hash ^ (hash >> 32)) * golden_ratio;
  return hash ^ (hash >> 32);
}

}  // namespace

// An open-addressed table, at most three quarters full, whose slots are also the clock's face.
class alignas(64) Tier::Shard {
 public:
  void set_budget(std::uint64_t budget) { budget_ = budget; }

  Chunk find(Key key, std::uint64_t hash) {
    const std::lock_guard lock(mutex_);
    if (slots_.empty()) return {};
    Slot& slot = slots_[position_of(key, hash)];
    if (!slot.data) return {};
    if (!slot.referenced) slot.referenced = true;
    return {slot.data, slot.size};
  }

  void insert(Key key, std::uint64_t hash, Chunk chunk) {
    const std::uint64_t cost = chunk.size + chunk_overhead;
    if (!chunk.data || chunk.size > max_size || cost + min_tier_slots * sizeof(Slot) > budget_) {
      return;
    }
    const std::lock_guard lock(mutex_);
    if (!slots_.empty() && slots_[position_of(key, hash)].data) return;
    while (chunk_bytes_ + cost + slots_for(count_ + 1) * sizeof(Slot) > budget_) evict_one();
    if (const std::size_t wanted = slots_for(count_ + 1); wanted != slots_.size()) rehash(wanted);
    slots_[position_of(key, hash)] = {std::move(chunk.data), key.generation, key.offset,
                                      chunk.size & max_size, false};
    chunk_bytes_ += cost;
    ++count_;
  }

  std::uint64_t bytes() const {
    const std::lock_guard lock(mutex_);
    return chunk_bytes_ + slots_.size() * sizeof(Slot);
  }

 private:
  static constexpr std::uint32_t max_size = (1U << 31) - 1;

  struct alignas(32) Slot {
    std::shared_ptr<const char[]> data;
    std::uint64_t generation = 0;
    std::uint32_t offset = 0;
    std::uint32_t size : 31 = 0;
    std::uint32_t referenced : 1 = 0;

    [[nodiscard]] Key key() const { return {generation, offset}; }
  };

  // The slot that holds the key, or the empty one that would.
  [[nodiscard]] std::size_t position_of(Key key, std::uint64_t hash) const {
    const std::size_t mask = slots_.size() - 1;
    std::size_t at = hash & mask;
    while (slots_[at].data &&
           (slots_[at].generation != key.generation || slots_[at].offset != key.offset)) {
      at = (at + 1) & mask;
    }
    return at;
  }

  // The present size while it suits, so that a count near a threshold does not rehash each time.
  [[nodiscard]] std::size_t slots_for(std::size_t count) const {
    if (count * 4 <= slots_.size() * 3 && count * 8 >= slots_.size()) return slots_.size();
    return std::max(min_tier_slots, std::bit_ceil(count * 4 / 3 + 1));
  }

  void rehash(std::size_t size) {
    for (Slot& slot : std::exchange(slots_, std::vector<Slot>(size))) {
      if (slot.data) slots_[position_of(slot.key(), hash_of(slot.key()))] = std::move(slot);
    }
  }

  // The hand takes long, odd strides. Stepping to the next slot would empty the table behind it
  // and leave it crowded ahead, where probes would grow long.
  void evict_one() {
    const std::size_t stride = (golden_ratio >> std::countl_zero(slots_.size() - 1)) | 1;
    while (true) {
      hand_ = (hand_ + stride) & (slots_.size() - 1);
      Slot& slot = slots_[hand_];
      if (slot.data && !slot.referenced) return erase(hand_);
      slot.referenced = false;
    }
  }

  // Moves later slots of the cluster back, so that no probe meets a gap before its key.
  void erase(std::size_t gap) {
    chunk_bytes_ -= slots_[gap].size + chunk_overhead;
    --count_;
    const std::size_t mask = slots_.size() - 1;
    for (std::size_t at = (gap + 1) & mask; slots_[at].data; at = (at + 1) & mask) {
      const std::size_t displacement = (at - hash_of(slots_[at].key())) & mask;
      if (displacement < ((at - gap) & mask)) continue;
      slots_[gap] = std::move(slots_[at]);
      gap = at;
    }
    slots_[gap] = {};
  }

  mutable std::mutex mutex_;
  std::vector<Slot> slots_;
  std::uint64_t budget_ = 0;
  std::uint64_t chunk_bytes_ = 0;
  std::size_t count_ = 0;
  std::size_t hand_ = 0;
};

Tier::Tier(std::uint64_t budget_bytes)
    : shards_(std::bit_floor(
          std::clamp<std::uint64_t>(budget_bytes / min_shard_budget, 1, max_tier_shards))) {
  for (Shard& shard : shards_) shard.set_budget(budget_bytes / shards_.size());
}

Tier::~Tier() = default;

Tier::Shard& Tier::shard_of(std::uint64_t hash) {
  return shards_[(hash >> 48) & (shards_.size() - 1)];
}

Chunk Tier::find(Key key) {
  const std::uint64_t hash = hash_of(key);
  return shard_of(hash).find(key, hash);
}

void Tier::insert(Key key, Chunk chunk) {
  const std::uint64_t hash = hash_of(key);
  shard_of(hash).insert(key, hash, std::move(chunk));
}

std::uint64_t Tier::bytes() const {
  std::uint64_t total = 0;
  for (const Shard& shard : shards_) total += shard.bytes();
  return total;
}

}  // namespace allot::ram
