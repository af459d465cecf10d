#include "ram/ram_tier.h"

#include <algorithm>
#include <bit>
#include <optional>

#include "ram/arena.h"
#include "ram/slot_table.h"
#include "util/memory.h"
#include "util/prefetch.h"
#include "util/spinning_mutex.h"

namespace allot::ram {
namespace {

// Large enough that a shard holds dozens of the largest records.
constexpr std::uint64_t min_shard_budget = std::uint64_t{4} << 20;
constexpr std::uint64_t max_tier_shards = 256;
constexpr std::size_t line_size = 64;
constexpr std::size_t most_prefetched_lines = 66;
// The hand moves at most so many bytes to keep one byte of its gap, and otherwise leaves the gap.
constexpr std::size_t moved_per_gap_byte = 32;
// An insert gives up after so many held blocks, so that it neither takes long nor evicts in vain.
constexpr unsigned most_held_blocks = 16;
// A record outlasts a round of the hand for each hit, up to so many.
constexpr unsigned most_hits = 2;
// The hand of one insert ends the round that it is in, gathers gaps in the next, and then uses up
// hits and evicts. Only after that do prefetched records go while others remain.
constexpr unsigned rounds_for_gaps = 2;
constexpr unsigned rounds_for_ordinary = rounds_for_gaps + most_hits + 1;
constexpr unsigned most_rounds = rounds_for_ordinary + most_hits + 1;

}  // namespace

/// The arena's hand is the clock's. The table has a slot for each listed block, and the arena may
/// use what the table leaves of the budget.
class alignas(64) Tier::Shard {
 public:
  void set_budget(std::uint64_t budget) {
    const util::Guard lock(mutex_);
    const std::size_t page = Mapping::page_size();
    // One page is left for what the shard has on the heap.
    budget_ = (std::clamp<std::uint64_t>(budget, page, Arena::max_size) / page - 1) * page;
    if (!arena_) return;
    if (budget_ <= table_.bytes() || budget_ > arena_->size()) return clear();
    apply_limit();
  }

  void prefetch(std::uint64_t hash) const {
    const util::Guard lock(mutex_);
    const Slot* slot = table_.find(SlotTable::tag_of(hash), [](Position) { return true; });
    if (slot == nullptr) return;
    const Block& block = (*arena_)[slot->position];
    util::prefetch_to_write(block.count.data() + sizeof(void*));
    for (std::size_t line = 0; line < slot->lines; ++line)
      util::prefetch_to_read(reinterpret_cast<const char*>(&block) + line * line_size);
  }

  CachedRecord find(Key key) {
    const util::Guard lock(mutex_);
    const Slot* slot = slot_of(key);
    if (slot == nullptr) return {};
    Block& block = (*arena_)[slot->position];
    if (block.label.hits < most_hits) ++block.label.hits;
    return record_in(block);
  }

  CachedRecord insert(Key key, std::string_view bytes, bool prefetched) {
    if (bytes.size() > RecordStart::max_size) return {};
    util::Guard lock(mutex_);
    if (const Slot* slot = slot_of(key)) {
      Block& block = (*arena_)[slot->position];
      if (prefetched && !block.label.prefetched) {
        block.label.prefetched = true;
        --ordinary_;
      }
      return record_in(block);
    }
    if (!make_slot(bytes.size()) || !make_gap(Arena::length_for(bytes.size()))) return {};
    Block& block = add({.generation = key.generation,
                        .offset = key.offset,
                        .size = bytes.size(),
                        .prefetched = prefetched,
                        .listed = true,
                        .tag = SlotTable::tag_of(key.hash)});
    CachedRecord record{block.owner, static_cast<std::uint32_t>(bytes.size())};
    lock.unlock();
    fill(block, bytes);
    return record;
  }

  void erase(Key key) {
    const util::Guard lock(mutex_);
    const Slot* slot = slot_of(key);
    if (slot == nullptr) return;
    discard(slot->position);
    if (arena_->last() == 0) clear();
  }

  std::uint64_t bytes() const {
    const util::Guard lock(mutex_);
    return arena_ ? table_.bytes() + arena_->resident_bytes() : 0;
  }

 private:
  using Slot = SlotTable::Slot;

  static void fill(Block& block, std::string_view bytes) {
    bytes.copy(block.bytes(), bytes.size());
    block.filled.store(true, std::memory_order_release);
  }

  static CachedRecord record_in(const Block& block) {
    if (!block.filled.load(std::memory_order_acquire)) return {};
    return {block.owner, static_cast<std::uint32_t>(block.label.size)};
  }

  Slot* slot_of(Key key) const ALLOT_REQUIRES(mutex_) {
    if (!arena_) return nullptr;
    const Arena& arena = *arena_;
    return table_.find(SlotTable::tag_of(key.hash), [&](Position at) {
      const RecordStart& label = arena[at].label;
      return label.generation == key.generation && label.offset == key.offset;
    });
  }

  Slot& slot_at(Position at) const ALLOT_REQUIRES(mutex_) {
    return *table_.find((*arena_)[at].label.tag, [&](Position other) { return other == at; });
  }

  void clear() ALLOT_REQUIRES(mutex_) {
    arena_.reset();
    table_ = {};
    ordinary_ = 0;
  }

  Block& add(const RecordStart& label) ALLOT_REQUIRES(mutex_) {
    const Position at = arena_->place(label);
    const std::size_t lines = Arena::length_for(label.size) / line_size + 2;
    table_.insert(
        {at, label.tag, static_cast<std::uint32_t>(std::min(lines, most_prefetched_lines))});
    if (!label.prefetched) ++ordinary_;
    return (*arena_)[at];
  }

  void unlist(Position at) ALLOT_REQUIRES(mutex_) {
    RecordStart& label = (*arena_)[at].label;
    if (!label.listed) return;
    table_.erase(slot_at(at));
    label.listed = false;
    if (!label.prefetched) --ordinary_;
  }

  /// For a block whose place is not about to be used again.
  void discard(Position at) ALLOT_REQUIRES(mutex_) {
    unlist(at);
    arena_->release_after((*arena_)[at].is_held() ? at : arena_->remove(at));
  }

  /// Fits the table to one more record. False if a record of that size cannot be had.
  bool make_slot(std::size_t size) ALLOT_REQUIRES(mutex_) {
    const std::size_t table = table_.bytes_for(table_.count() + 1);
    if (table + Arena::length_for(0) + Arena::length_for(size) > budget_) return false;
    if (table == table_.bytes()) return true;
    const bool resized = util::if_memory_allows([&]() ALLOT_REQUIRES(mutex_) {
      // Addresses cost nothing, and let the budget grow without a new arena.
      if (!arena_) arena_.emplace(std::bit_ceil(std::max(budget_, 2 * min_shard_budget)));
      table_.resize(table);
    });
    if (resized) apply_limit();
    return resized;
  }

  /// Drops the blocks past the limit, but first copies those that were prefetched.
  void apply_limit() ALLOT_REQUIRES(mutex_) {
    Arena& arena = *arena_;
    arena.set_limit(budget_ - table_.bytes());
    Position at = arena.last();
    while (arena.end_of(at) > arena.limit()) {
      const RecordStart label = arena[at].label;
      if (const CachedRecord record =
              label.listed && label.prefetched ? record_in(arena[at]) : CachedRecord();
          record.data && ordinary_ > 0) {
        unlist(at);
        if (make_gap(Arena::length_for(record.size)))
          fill(add(label), {record.data.get(), record.size});
      }
      const Position previous = arena[at].previous;
      discard(at);
      at = previous;
    }
    arena.release_after(at);
  }

  /// Whether the hand spares a listed block, in its nth round of one insert.
  bool spares(RecordStart& label, std::size_t length, unsigned round) ALLOT_REQUIRES(mutex_) {
    // Erasing has left gaps, which the hand gathers as it goes.
    if (round < rounds_for_gaps && arena_->block_bytes() + length < arena_->limit() / 8 * 7)
      return true;
    if (label.prefetched && ordinary_ > 0 && round < rounds_for_ordinary) return true;
    if (label.hits == 0) return false;
    --label.hits;
    return true;
  }

  bool make_gap(std::size_t length) ALLOT_REQUIRES(mutex_) {
    Arena& arena = *arena_;
    std::size_t moved = 0;
    for (unsigned round = 0, held = 0; arena.gap() < length;) {
      if (round == most_rounds || held == most_held_blocks) return false;
      const Position at = arena.ahead();
      Block& block = arena[at];
      if (at == 0) {
        ++round;
      } else if (!block.label.listed && !block.is_held()) {
        discard(at);
        continue;
      } else if (arena.end_of(at) > arena.limit()) {
        // It is apply_limit's to drop.
      } else if (block.is_held()) {
        ++held;
      } else if (!spares(block.label, length, round)) {
        unlist(at);
        arena.remove(at);
        continue;
      } else if ((moved += Arena::length_for(block.label.size)) <=
                 arena.gap() * moved_per_gap_byte) {
        Slot& slot = slot_at(at);
        slot.position = arena.move_back();
        continue;
      }
      arena.pass();
      moved = 0;
    }
    return true;
  }

  mutable util::SpinningMutex mutex_;
  SlotTable table_ ALLOT_GUARDED_BY(mutex_);
  /// None until the first record.
  std::optional<Arena> arena_ ALLOT_GUARDED_BY(mutex_);
  /// How many listed blocks were not prefetched.
  std::size_t ordinary_ ALLOT_GUARDED_BY(mutex_) = 0;
  /// In whole pages.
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

void Tier::prefetch_record(std::uint64_t hash) { shard_of(hash).prefetch(hash); }

CachedRecord Tier::find(Key key) { return shard_of(key.hash).find(key); }

CachedRecord Tier::insert(Key key, std::string_view bytes, bool prefetched) {
  return shard_of(key.hash).insert(key, bytes, prefetched);
}

void Tier::erase(Key key) { shard_of(key.hash).erase(key); }

std::uint64_t Tier::bytes() const {
  std::uint64_t total = 0;
  for (const Shard& shard : shards_) total += shard.bytes();
  return total;
}

}  // namespace allot::ram
