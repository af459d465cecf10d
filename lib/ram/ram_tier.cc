#include "ram/ram_tier.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "util/memory.h"
#include "util/prefetch.h"
#include "util/spinning_mutex.h"

namespace allot::ram {
namespace {

// Large enough that a shard holds dozens of the largest records.
constexpr std::uint64_t min_shard_budget = std::uint64_t{4} << 20;
constexpr std::uint64_t max_tier_shards = 256;
constexpr std::size_t min_tier_slots = 8;
// The reference counts of a chunk, and the heap's header and rounding.
constexpr std::uint64_t chunk_overhead = 64;
constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15;

constexpr int tier_tag_bits = 22;

// The bits of a hash that a slot keeps. The shard is chosen by others.
std::uint32_t tier_tag(std::uint64_t hash) { return hash % (1U << tier_tag_bits); }

}  // namespace

// An open-addressed table, at most three quarters full, whose slots are also the clock's face.
class ClockTable {
 public:
  static constexpr std::uint32_t max_size = (1U << 17) - 1;

  void prefetch(std::uint64_t hash) const {
    if (empty()) return;
    std::size_t at = home(tier_tag(hash));
    while (slots_[at].data && slots_[at].tag != tier_tag(hash)) at = next(at);
    if (slots_[at].data) slots_[at].prefetch();
  }

  Chunk find(Key key) {
    if (empty()) return {};
    Slot& slot = slots_[position_of(key)];
    if (!slot.data) return {};
    if (!slot.referenced) slot.referenced = true;
    return {slot.data, static_cast<std::uint32_t>(slot.size)};
  }

  /// The key must be absent.
  void insert(Key key, Chunk chunk) {
    fit_slots(count_ + 1);
    slots_[position_of(key)] = {std::move(chunk.data), key.generation, key.offset,
                                tier_tag(key.hash),    chunk.size,     false};
    chunk_bytes_ += chunk.size + chunk_overhead;
    ++count_;
  }

  void erase(Key key) {
    if (empty()) return;
    if (const std::size_t at = position_of(key); slots_[at].data) erase_at(at);
  }

  // The hand takes long, odd strides. Stepping to the next slot would empty the table behind it
  // and leave it crowded ahead, where probes would grow long.
  void evict_one() {
    const std::size_t stride = (golden_ratio >> std::countl_zero(slots_.size() - 1)) | 1;
    while (true) {
      hand_ = (hand_ + stride) & (slots_.size() - 1);
      Slot& slot = slots_[hand_];
      if (slot.data && !slot.referenced) return erase_at(hand_);
      slot.referenced = false;
    }
  }

  [[nodiscard]] bool empty() const { return count_ == 0; }
  [[nodiscard]] std::uint64_t bytes() const { return chunk_bytes_ + slots_.size() * sizeof(Slot); }
  /// What bytes() would be after inserting a chunk.
  [[nodiscard]] std::uint64_t bytes_with(std::uint32_t size) const {
    return chunk_bytes_ + size + chunk_overhead + slots_for(count_ + 1) * sizeof(Slot);
  }

 private:
  struct alignas(32) Slot {
    std::shared_ptr<const char[]> data;
    std::uint64_t generation = 0;
    std::uint64_t offset : 24 = 0;
    std::uint64_t tag : tier_tag_bits = 0;
    std::uint64_t size : 17 = 0;
    std::uint64_t referenced : 1 = 0;

    [[nodiscard]] Key key() const { return {tag, generation, static_cast<std::uint32_t>(offset)}; }
    void prefetch() const {
      // The standard library keeps the reference count of an array just past its end.
      util::prefetch_to_write(data.get() + size + sizeof(void*));
      for (std::size_t at = 0; at < std::min<std::size_t>(size, 4096); at += 64)
        util::prefetch_to_read(data.get() + at);
    }
  };

  [[nodiscard]] std::size_t home(std::uint64_t tag) const {
    return (tag * golden_ratio) >> std::countl_zero(slots_.size() - 1);
  }
  [[nodiscard]] std::size_t next(std::size_t at) const { return (at + 1) & (slots_.size() - 1); }

  // The slot that holds the key, or the empty one that would.
  [[nodiscard]] std::size_t position_of(Key key) const {
    std::size_t at = home(tier_tag(key.hash));
    while (slots_[at].data &&
           (slots_[at].generation != key.generation || slots_[at].offset != key.offset)) {
      at = next(at);
    }
    return at;
  }

  // The present size while it suits, so that a count near a threshold does not rehash each time.
  [[nodiscard]] std::size_t slots_for(std::size_t count) const {
    if (count == 0) return 0;
    if (count * 4 <= slots_.size() * 3 && count * 8 >= slots_.size()) return slots_.size();
    return std::max(min_tier_slots, std::bit_ceil(count * 4 / 3 + 1));
  }

  void fit_slots(std::size_t count) {
    const std::size_t size = slots_for(count);
    if (size == slots_.size()) return;
    for (Slot& slot : std::exchange(slots_, std::vector<Slot>(size))) {
      if (slot.data) slots_[position_of(slot.key())] = std::move(slot);
    }
  }

  // Moves later slots of the cluster back, so that no probe meets a gap before its key.
  void erase_at(std::size_t gap) {
    chunk_bytes_ -= slots_[gap].size + chunk_overhead;
    --count_;
    const std::size_t mask = slots_.size() - 1;
    for (std::size_t at = next(gap); slots_[at].data; at = next(at)) {
      const std::size_t displacement = (at - home(slots_[at].tag)) & mask;
      if (displacement < ((at - gap) & mask)) continue;
      slots_[gap] = std::move(slots_[at]);
      gap = at;
    }
    slots_[gap] = {};
    // Erasing must not fail, and the table works as well at the size that it has.
    util::if_memory_allows([&] { fit_slots(count_); });
  }

  std::vector<Slot> slots_;
  std::uint64_t chunk_bytes_ = 0;
  std::size_t count_ = 0;
  std::size_t hand_ = 0;
};

class alignas(64) Tier::Shard {
 public:
  void set_budget(std::uint64_t budget) {
    const util::Guard lock(mutex_);
    budget_ = budget;
    while (ordinary_.bytes() + prefetched_.bytes() > budget_ &&
           !(ordinary_.empty() && prefetched_.empty()))
      (ordinary_.empty() ? prefetched_ : ordinary_).evict_one();
  }

  void prefetch(std::uint64_t hash) const {
    const util::Guard lock(mutex_);
    ordinary_.prefetch(hash);
  }

  Chunk find(Key key) {
    const util::Guard lock(mutex_);
    Chunk chunk = ordinary_.find(key);
    if (!chunk.data) chunk = prefetched_.find(key);
    return chunk;
  }

  void insert(Key key, Chunk chunk, bool prefetched) {
    if (!chunk.data || chunk.size > ClockTable::max_size) return;
    const util::Guard lock(mutex_);
    if (ClockTable().bytes_with(chunk.size) > budget_ || prefetched_.find(key).data) return;
    ordinary_.erase(key);
    ClockTable& table = prefetched ? prefetched_ : ordinary_;
    const ClockTable& other = prefetched ? ordinary_ : prefetched_;
    while (table.bytes_with(chunk.size) + other.bytes() > budget_) {
      (ordinary_.empty() ? prefetched_ : ordinary_).evict_one();
    }
    table.insert(key, std::move(chunk));
  }

  void erase(Key key) {
    const util::Guard lock(mutex_);
    ordinary_.erase(key);
    prefetched_.erase(key);
  }

  std::uint64_t bytes() const {
    const util::Guard lock(mutex_);
    return ordinary_.bytes() + prefetched_.bytes();
  }

 private:
  mutable util::SpinningMutex mutex_;
  ClockTable ordinary_ ALLOT_GUARDED_BY(mutex_);
  ClockTable prefetched_ ALLOT_GUARDED_BY(mutex_);
  std::uint64_t budget_ ALLOT_GUARDED_BY(mutex_) = 0;
};

Tier::Tier(std::uint64_t budget_bytes) : shards_(max_tier_shards) { set_budget(budget_bytes); }

void Tier::set_budget(std::uint64_t bytes) {
  const std::size_t count =
      std::bit_floor(std::clamp<std::uint64_t>(bytes / min_shard_budget, 1, max_tier_shards));
  for (std::size_t i = shards_.size(); i-- > 0;)
    shards_[i].set_budget(i < count ? bytes / count : 0);
  shards_in_use_ = count;
  budget_ = bytes;
}

Tier::~Tier() = default;

Tier::Shard& Tier::shard_of(std::uint64_t hash) {
  return shards_[(hash >> 48) & (shards_in_use_.load(std::memory_order_relaxed) - 1)];
}

void Tier::prefetch_shard(std::uint64_t hash) { util::prefetch_to_write(&shard_of(hash)); }

void Tier::prefetch_chunk(std::uint64_t hash) { shard_of(hash).prefetch(hash); }

Chunk Tier::find(Key key) { return shard_of(key.hash).find(key); }

void Tier::insert(Key key, Chunk chunk, bool prefetched) {
  shard_of(key.hash).insert(key, std::move(chunk), prefetched);
}

void Tier::erase(Key key) { shard_of(key.hash).erase(key); }

std::uint64_t Tier::bytes() const {
  std::uint64_t total = 0;
  for (const Shard& shard : shards_) total += shard.bytes();
  return total;
}

}  // namespace allot::ram
