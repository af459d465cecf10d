#include "index/index.h"

#include <algorithm>
#include <utility>

namespace allot::index {
namespace {

// Between these loads an entry takes from 18 to 21 bytes.
constexpr double highest_load = 0.88;
constexpr double load_after_growth = 0.76;
constexpr double lowest_load = 0.4;
constexpr std::size_t spill_slots = 8;

std::size_t homes_for(std::size_t entries) {
  return static_cast<std::size_t>(static_cast<double>(entries) / load_after_growth) + 8;
}

}  // namespace

void Index::Shard::rebuild(std::size_t new_homes) {
  const auto home_after = [&](const Slot& slot) {
    return ((std::uint64_t{slot.tag} >> (tag_bits - 32)) * new_homes) >> 32;
  };
  std::size_t end = 0;
  for (std::size_t i = 0; i < length; ++i) {
    if (!slots[i].empty()) end = std::max(end, home_after(slots[i])) + 1;
  }
  const std::size_t new_length = std::max(end, new_homes) + spill_slots;
  auto rebuilt = std::make_unique<Slot[]>(new_length);
  for (std::size_t i = 0, next = 0; i < length; ++i) {
    if (slots[i].empty()) continue;
    next = std::max(next, home_after(slots[i]));
    rebuilt[next++] = slots[i];
  }
  slots = std::move(rebuilt);
  length = static_cast<std::uint32_t>(new_length);
  homes = static_cast<std::uint32_t>(new_homes);
}

void Index::Shard::insert(const Slot& slot) {
  if (used + 1 > homes * highest_load) {
    rebuild(homes_for(used + 1));
  } else if (!slots[length - 2].empty()) {
    rebuild(homes);
  }
  Slot* place = lower_bound(slot.tag);
  Slot* hole = place;
  while (!hole->empty()) ++hole;
  std::move_backward(place, hole, hole + 1);
  *place = slot;
  ++used;
}

void Index::Shard::erase(Slot* slot) {
  for (; !slot[1].empty() && &slots[home(slot[1].tag)] <= slot; ++slot) slot[0] = slot[1];
  *slot = {};
  --used;
  if (homes > 256 && used < homes * lowest_load) rebuild(homes_for(used));
}

void Index::reserve(std::size_t entries) {
  const std::size_t homes = homes_for(entries / shard_count);
  for (std::size_t i = 0; i < shard_count; ++i) {
    const std::lock_guard lock(shards_[i].mutex);
    if (shards_[i].homes < homes) shards_[i].rebuild(homes);
  }
}

std::optional<Entry> Index::find(std::uint64_t hash) {
  Shard& shard = shard_of(hash);
  const std::lock_guard lock(shard.mutex);
  const Slot* slot = shard.find(tag_of(hash));
  return slot != nullptr ? std::optional(slot->entry()) : std::nullopt;
}

std::optional<Entry> Index::put(std::uint64_t hash, const Entry& entry) {
  Shard& shard = shard_of(hash);
  const Slot fresh(tag_of(hash), entry);
  const std::lock_guard lock(shard.mutex);
  if (Slot* slot = shard.find(fresh.tag)) return std::exchange(*slot, fresh).entry();
  shard.insert(fresh);
  size_.fetch_add(1, std::memory_order_relaxed);
  return std::nullopt;
}

std::optional<Entry> Index::erase(std::uint64_t hash) {
  Shard& shard = shard_of(hash);
  const std::lock_guard lock(shard.mutex);
  Slot* slot = shard.find(tag_of(hash));
  if (slot == nullptr) return std::nullopt;
  const Entry entry = slot->entry();
  size_.fetch_sub(1, std::memory_order_relaxed);
  shard.erase(slot);
  return entry;
}

std::vector<std::uint64_t> Index::hashes_between(std::uint64_t first, std::uint64_t end) {
  std::vector<std::uint64_t> hashes;
  for (std::size_t i = 0; i < shard_count; ++i) {
    Shard& shard = shards_[i];
    const std::lock_guard lock(shard.mutex);
    for (std::size_t at = 0; at < shard.length; ++at) {
      const Slot& slot = shard.slots[at];
      const std::uint64_t address = slot.entry().address;
      if (!slot.empty() && address >= first && address < end) {
        hashes.push_back(std::uint64_t{slot.tag} << (64 - tag_bits) | i);
      }
    }
  }
  return hashes;
}

}  // namespace allot::index
