// From a hash to a record's place and its recent use, in 16 bytes. It keeps 56 bits of the hash
// and no key, so several entries may have one hash. A caller says which it means by passing
// `is_meant(address, is_alone)`, where `is_alone` tells that no other entry has that hash.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "index/block_pool.h"
#include "util/assert.h"
#include "util/spinning_mutex.h"
#include "util/striped_count.h"

namespace allot::index {

/// See objects/usage.h for the codes.
struct Usage {
  std::uint8_t count = 0;     ///< 7 bits.
  std::uint8_t gap = 0;       ///< 4 bits.
  std::int16_t last_use = 0;  ///< 11 bits: its last request, or else its put.
  bool was_hit = false;       ///< Since it was written.
};

struct Entry {
  /// In the data file. This and the size are multiples of 8, and not 0.
  std::uint64_t address = 0;
  std::uint32_t size = 0;
  bool pinned = false;
  bool head = false;
  Usage usage{};
};

/// For `is_meant`.
inline constexpr auto any_entry = [](std::uint64_t /*address*/, bool /*is_alone*/) { return true; };
inline auto entry_at(std::uint64_t meant) {
  return [meant](std::uint64_t address, bool /*is_alone*/) { return address == meant; };
}

/// Thread-safe, with a lock for each of its shards.
class Index {
 public:
  static constexpr int shard_bits = 10;
  static constexpr int tag_bits = 46;
  /// The bits of a hash that the index tells apart.
  static constexpr std::uint64_t significant(std::uint64_t hash) {
    return hash & (~std::uint64_t{0} << (64 - tag_bits) | (shard_count - 1));
  }

  [[nodiscard]] std::size_t size() const { return size_.sum(); }
  /// Quicker than asking for the size.
  [[nodiscard]] bool is_larger_than(double entries) const { return size_.exceeds(entries); }
  /// It grows by itself, and shrinks only when told to.
  void reserve(std::size_t entries);
  void shrink();
  [[nodiscard]] std::size_t bytes() const { return pool_.bytes(); }
  /// The most that it takes to grow to so many entries.
  static constexpr double bytes_per_entry = 21;
  static constexpr double least_bytes = 3 << 20;

  struct Keyed {
    std::uint64_t hash = 0;
    Entry entry;
  };
  /// Adds those whose hash is absent, several times as fast as put, and returns the positions of
  /// the others. Only for an index that no other thread uses yet.
  std::vector<std::size_t> load(std::span<const Keyed> entries);

  /// Calls `visit(Entry&)` under the shard's lock, and keeps what it changes. False if absent.
  bool update(std::uint64_t hash, auto is_meant, auto visit) {
    Shard& shard = shard_of(hash);
    const util::Guard lock(shard.mutex);
    const std::optional<std::size_t> at = shard.find(tag_of(hash), is_meant);
    if (!at) return false;
    Entry entry = shard.slots[*at].entry();
    visit(entry);
    shard.slots[*at] = Slot(tag_of(hash), entry);
    return true;
  }

  /// Starts to fetch the place of this hash into the CPU's cache.
  void prefetch(std::uint64_t hash);
  std::optional<Entry> find(std::uint64_t hash, auto is_meant) {
    Shard& shard = shard_of(hash);
    const util::Guard lock(shard.mutex);
    const std::optional<std::size_t> at = shard.find(tag_of(hash), is_meant);
    return at ? std::optional(shard.slots[*at].entry()) : std::nullopt;
  }

  /// Both return the entry that was there.
  std::optional<Entry> put(std::uint64_t hash, auto is_meant, const Entry& entry) {
    Shard& shard = shard_of(hash);
    const Slot fresh(tag_of(hash), entry);
    ALLOT_ASSERT(entry.size > 0 && fresh.entry().size == entry.size &&
                 fresh.entry().address == entry.address);
    const util::Guard lock(shard.mutex);
    if (const std::optional<std::size_t> at = shard.find(fresh.tag, is_meant))
      return std::exchange(shard.slots[*at], fresh).entry();
    shard.insert(fresh, pool_);
    size_.add(1);
    return std::nullopt;
  }

  std::optional<Entry> erase(std::uint64_t hash, auto is_meant) {
    Shard& shard = shard_of(hash);
    const util::Guard lock(shard.mutex);
    const std::optional<std::size_t> at = shard.find(tag_of(hash), is_meant);
    if (!at) return std::nullopt;
    size_.add(-1);
    return shard.erase(*at).entry();
  }

  /// The entries from `first` up to `end`, with their significant hashes. It walks the whole index.
  std::vector<Keyed> entries_between(std::uint64_t first, std::uint64_t end);

 private:
  static constexpr std::size_t shard_count = std::size_t{1} << shard_bits;

  struct Slot {
    Slot() = default;
    Slot(std::uint64_t hash_tag, const Entry& entry)
        : tag(hash_tag),
          last_use(entry.usage.last_use),
          was_hit(entry.usage.was_hit),
          gap(entry.usage.gap),
          pinned(entry.pinned),
          head(entry.head),
          address(entry.address / 8),
          size(entry.size / 8),
          count(entry.usage.count) {}

    [[nodiscard]] bool empty() const { return size == 0; }
    [[nodiscard]] Entry entry() const {
      return {std::uint64_t{address} * 8,
              static_cast<std::uint32_t>(size) * 8,
              pinned != 0,
              head != 0,
              {static_cast<std::uint8_t>(count), static_cast<std::uint8_t>(gap),
               static_cast<std::int16_t>(last_use), was_hit != 0}};
    }

    std::uint64_t tag : tag_bits = 0;
    std::int64_t last_use : 11 = 0;
    std::uint64_t was_hit : 1 = 0;
    std::uint64_t gap : 4 = 0;
    std::uint64_t pinned : 1 = 0;
    std::uint64_t head : 1 = 0;
    std::uint64_t address : 43 = 0;
    std::uint64_t size : 14 = 0;
    std::uint64_t count : 7 = 0;
  };
  static_assert(sizeof(Slot) == 16);

  /// An array in blocks.
  struct Slots {
    static constexpr std::size_t per_block = BlockPool::block_size / sizeof(Slot);

    Slot& operator[](std::size_t i) const {
      return static_cast<Slot*>(i < per_block ? first : blocks[i / per_block])[i % per_block];
    }
    [[nodiscard]] std::size_t size() const { return blocks.size() * per_block; }

    std::vector<void*> blocks;
    /// A copy, which spares a small index a cache miss.
    void* first = blocks.empty() ? nullptr : blocks.front();
  };

  // Slots are sorted by tag, each at its home or as soon after it as can be, and the last is empty.
  // So a miss stops as early as a hit, and growing is one pass.
  struct alignas(util::cache_line) Shard {
    [[nodiscard]] std::size_t home(std::uint64_t tag) const {
      return ((tag >> (tag_bits - 32)) * homes) >> 32;
    }
    [[nodiscard]] std::size_t lower_bound(std::uint64_t tag) const {
      std::size_t at = home(tag);
      while (!slots[at].empty() && slots[at].tag < tag) ++at;
      return at;
    }
    [[nodiscard]] bool has_tag(std::size_t at, std::uint64_t tag) const {
      return !slots[at].empty() && slots[at].tag == tag;
    }
    [[nodiscard, gnu::always_inline]] std::optional<std::size_t> find(std::uint64_t tag,
                                                                      auto is_meant) const {
      if (used == 0) return std::nullopt;
      const std::size_t first = lower_bound(tag);
      for (std::size_t at = first; has_tag(at, tag); ++at) {
        if (is_meant(std::uint64_t{slots[at].address} * 8,
                     !has_collisions || (at == first && !has_tag(at + 1, tag))))
          return at;
      }
      return std::nullopt;
    }
    void prefetch(std::uint64_t tag) const;
    void insert(Slot slot, BlockPool& pool);
    Slot erase(std::size_t at);
    void rebuild(std::size_t least_homes, BlockPool& pool);

    util::SpinningMutex mutex;
    Slots slots;
    std::uint32_t homes = 0;
    std::uint32_t used = 0;
    /// An insert has reached the slot before the last.
    bool spill_is_full = false;
    /// Two of its entries have had one tag.
    bool has_collisions = false;
  };

  static_assert(sizeof(Shard) == util::cache_line);

  static std::uint64_t tag_of(std::uint64_t hash) { return hash >> (64 - tag_bits); }
  Shard& shard_of(std::uint64_t hash) { return shards_[hash & (shard_count - 1)]; }

  BlockPool pool_;
  std::unique_ptr<Shard[]> shards_ = std::make_unique<Shard[]>(shard_count);
  util::StripedCount<64> size_;
};

}  // namespace allot::index
