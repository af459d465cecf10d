#include "index/index.h"

#include <algorithm>

#include "util/prefetch.h"

namespace allot::index {
namespace {

// Between these loads an entry takes from 18 to 21 bytes.
constexpr double highest_load = 0.89;
constexpr double load_after_growth = 0.78;
constexpr std::size_t spill_slots = 16;

std::size_t homes_for(std::size_t entries) {
  return static_cast<std::size_t>(static_cast<double>(entries) / load_after_growth) + 8;
}

}  // namespace

void Index::Shard::rebuild(std::size_t least_homes, BlockPool& pool) {
  // The last slots are for those that are pushed past their home.
  const auto blocks_for = [](std::size_t count) { return count / Slots::per_block + 1; };
  const std::size_t new_homes = blocks_for(least_homes) * Slots::per_block - spill_slots;
  const auto home_after = [&](const Slot& slot) {
    return ((std::uint64_t{slot.tag} >> (tag_bits - 32)) * new_homes) >> 32;
  };
  std::size_t end = 0;
  for (std::size_t i = 0; i < slots.size(); ++i) {
    if (!slots[i].empty()) end = std::max(end, home_after(slots[i])) + 1;
  }
  Slots rebuilt{pool.take(blocks_for(std::max(end + 1, new_homes)))};
  for (void* block : rebuilt.blocks)
    std::uninitialized_value_construct_n(static_cast<Slot*>(block), Slots::per_block);
  for (std::size_t i = 0, next = 0; i < slots.size(); ++i) {
    if (slots[i].empty()) continue;
    next = std::max(next, home_after(slots[i]));
    rebuilt[next++] = slots[i];
  }
  pool.give_back(slots.blocks);
  slots = std::move(rebuilt);
  homes = static_cast<std::uint32_t>(new_homes);
  spill_is_full = false;
}

void Index::Shard::prefetch(std::uint64_t tag) const {
  if (homes == 0) return;
  const std::size_t at = home(tag);
  util::prefetch_to_write(&slots[at]);
  util::prefetch_to_write(&slots[at + util::cache_line / sizeof(Slot)]);
}

void Index::Shard::insert(Slot slot, BlockPool& pool) {
  if (used + 1 > homes * highest_load) {
    rebuild(std::max<std::size_t>(homes_for(used + 1), homes + spill_slots), pool);
  } else if (spill_is_full) {
    rebuild(homes, pool);
  }
  std::size_t at = lower_bound(slot.tag);
  has_collisions = has_collisions || has_tag(at, slot.tag);
  while (!slot.empty()) std::swap(slot, slots[at++]);
  spill_is_full = at + 1 == slots.size();
  ++used;
}

Index::Slot Index::Shard::erase(std::size_t at) {
  const Slot erased = slots[at];
  for (; !slots[at + 1].empty() && home(slots[at + 1].tag) <= at; ++at) slots[at] = slots[at + 1];
  slots[at] = {};
  --used;
  return erased;
}

void Index::reserve(std::size_t entries) {
  for (std::size_t i = 0; i < shard_count; ++i) {
    Shard& shard = shards_[i];
    const util::Guard lock(shard.mutex);
    const std::size_t homes = homes_for(entries / shard_count);
    if (homes > std::max<std::size_t>(shard.homes, Slots::per_block)) shard.rebuild(homes, pool_);
  }
}

void Index::shrink() {
  // The first pass frees blocks all over the slabs, and the second moves the rest together.
  for (std::size_t i = 0; i < 2 * shard_count; ++i) {
    Shard& shard = shards_[i % shard_count];
    const util::Guard lock(shard.mutex);
    if (shard.homes > 0) shard.rebuild(homes_for(shard.used), pool_);
  }
  pool_.trim();
}

std::vector<std::size_t> Index::load(std::span<const Keyed> entries) {
  // An entry's shard, block and slot are each a cache miss, and each needs the one before. Asking
  // for them in stages, this far apart, lets the misses of many entries overlap.
  constexpr std::size_t stage = 12;
  std::vector<std::size_t> present;
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const auto coming = [&](std::size_t stages) {
      return entries[std::min(i + stages * stage, entries.size() - 1)].hash;
    };
    util::prefetch_to_read(&shard_of(coming(3)));
    const Shard& nearer = shard_of(coming(2));
    util::prefetch_to_read(nearer.slots.blocks.data() +
                           nearer.home(tag_of(coming(2))) / Slots::per_block);
    shard_of(coming(1)).prefetch(tag_of(coming(1)));
    const auto& [hash, entry] = entries[i];
    if (Shard& shard = shard_of(hash); !shard.find(tag_of(hash), any_entry)) {
      shard.insert(Slot(tag_of(hash), entry), pool_);
    } else {
      present.push_back(i);
    }
  }
  size_.add(std::ssize(entries) - std::ssize(present));
  return present;
}

void Index::prefetch(std::uint64_t hash) {
  Shard& shard = shard_of(hash);
  const util::Guard lock(shard.mutex);
  shard.prefetch(tag_of(hash));
}

std::vector<Index::Keyed> Index::entries_between(std::uint64_t first, std::uint64_t end) {
  std::vector<Keyed> entries;
  for (std::size_t i = 0; i < shard_count; ++i) {
    Shard& shard = shards_[i];
    const util::Guard lock(shard.mutex);
    for (std::size_t at = 0; at < shard.slots.size(); ++at) {
      const Slot& slot = shard.slots[at];
      const std::uint64_t address = slot.entry().address;
      if (!slot.empty() && address >= first && address < end)
        entries.push_back({std::uint64_t{slot.tag} << (64 - tag_bits) | i, slot.entry()});
    }
  }
  return entries;
}

}  // namespace allot::index
