#include "ram/slot_table.h"

#include <algorithm>
#include <utility>

namespace allot::ram {

void SlotTable::insert(Slot slot) {
  std::size_t at = home(slot.tag);
  while (slots_[at].position != 0) at = next(at);
  slots_[at] = slot;
  ++count_;
}

// Moves later slots of the cluster back, so that no probe meets a gap before its key.
void SlotTable::erase(const Slot& slot) {
  auto gap = static_cast<std::size_t>(&slot - slots_.data());
  const std::size_t mask = slots_.size() - 1;
  for (std::size_t at = next(gap); slots_[at].position != 0; at = next(at)) {
    const std::size_t displacement = (at - home(slots_[at].tag)) & mask;
    if (displacement < ((at - gap) & mask)) continue;
    slots_[gap] = slots_[at];
    gap = at;
  }
  slots_[gap] = {};
  --count_;
}

// The present size while it suits, so that a count near a threshold does not rehash each time.
std::size_t SlotTable::bytes_for(std::size_t count) const {
  if (count * 4 <= slots_.size() * 3 && count * 8 >= slots_.size()) return bytes();
  return std::max(Mapping::page_size(), std::bit_ceil(count * 4 / 3 + 1) * sizeof(Slot));
}

void SlotTable::resize(std::size_t bytes) {
  const auto old_mapping = std::exchange(mapping_, std::make_unique<Mapping>(bytes));
  const std::span<Slot> fresh(reinterpret_cast<Slot*>(mapping_->data()), bytes / sizeof(Slot));
  count_ = 0;
  for (const Slot& slot : std::exchange(slots_, fresh)) {
    if (slot.position != 0) insert(slot);
  }
}

}  // namespace allot::ram
