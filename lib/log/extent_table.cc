#include "log/extent_table.h"

#include <algorithm>
#include <bit>
#include <utility>

namespace allot::log {

void Extent::note(const format::Attributes& record) {
  const std::uint64_t bit = directory_bit(record.directory);
  if ((directories.load(std::memory_order_relaxed) & bit) == 0) directories |= bit;
  if (record.expires != 0 && record.expires < sweep_due) sweep_due = record.expires;
}

ExtentTable::ExtentTable(const format::Geometry& geometry)
    : geometry_(geometry),
      size_bits_(std::countr_zero(geometry.extent_size)),
      blocks_(format::max_extents / block_size),
      count_(geometry.extents()),
      limit_(geometry.extents()) {
  allocate(count_);
}

void ExtentTable::allocate(std::uint32_t count) {
  for (std::uint32_t block = 0; block * block_size < count; ++block) {
    if (!blocks_[block]) blocks_[block] = std::make_unique<Extent[]>(block_size);
  }
}

Location ExtentTable::locate(std::uint64_t hash, std::uint64_t address, std::uint32_t size) const {
  const ExtentId id = containing(address);
  const Extent& extent = (*this)[id];
  const auto offset = static_cast<std::uint32_t>(address - offset_of(id));
  Location location{{extent.header.generation, offset}, id, address, size, 0, {}, hash};
  if (const std::uint32_t end = extent.data_end; offset + size > end) {
    location.carried = offset + size - end;
    location.next = extent.next;
  }
  return location;
}

void ExtentTable::add_live(const Location& location) {
  (*this)[location.extent].live += footprint(location.size) - location.carried;
  if (location.carried > 0) (*this)[location.next].live += location.carried;
}

void ExtentTable::subtract_live(const Location& location) {
  (*this)[location.extent].live -= footprint(location.size) - location.carried;
  if (location.carried > 0) (*this)[location.next].live -= location.carried;
}

std::optional<ExtentId> ExtentTable::take(std::uint32_t keep, bool may_cross_fence,
                                          const format::ExtentHeader& use) {
  const std::lock_guard lock(mutex_);
  if (free_.size() <= keep) {
    for (std::uint32_t i = limit_; may_cross_fence && i < count_; ++i) {
      auto expected = ExtentState::free;
      if ((*this)[ExtentId{i}].state.compare_exchange_strong(expected, ExtentState::open))
        return ExtentId{i};
    }
    return std::nullopt;
  }
  auto chosen = free_.begin();
  if (use.kind == format::ExtentKind::journal) {
    // The mirrors keep apart, so that one run of damage does not hit both.
    chosen = use.log == 0 ? std::ranges::min_element(free_) : std::ranges::max_element(free_);
  }
  const ExtentId id = *chosen;
  free_.erase(chosen);
  --free_count_;
  (*this)[id].state = ExtentState::open;
  return id;
}

bool ExtentTable::withdraw(ExtentId id, format::Generation generation) {
  const std::lock_guard lock(mutex_);
  const auto found = std::find(free_.begin(), free_.end(), id);
  if (found == free_.end() || (*this)[id].header.generation != generation) return false;
  free_.erase(found);
  --free_count_;
  return true;
}

void ExtentTable::add_free(ExtentId id) {
  const std::lock_guard lock(mutex_);
  (*this)[id].state = ExtentState::free;
  if (raw(id) >= limit_) return;
  free_.push_back(id);
  ++free_count_;
}

void ExtentTable::refill_free_list(std::uint32_t limit) {
  std::erase_if(free_, [&](ExtentId id) { return raw(id) >= limit; });
  for (std::uint32_t i = limit_; i < limit; ++i) {
    if ((*this)[ExtentId{i}].state == ExtentState::free) free_.push_back(ExtentId{i});
  }
  limit_ = limit;
  free_count_ = static_cast<std::uint32_t>(free_.size());
}

void ExtentTable::fence(std::uint32_t limit) {
  const std::lock_guard lock(mutex_);
  refill_free_list(limit);
}

void ExtentTable::resize(std::uint32_t count, const std::set<ExtentId>& retired) {
  const std::lock_guard lock(mutex_);
  allocate(count);
  for (const ExtentId id : retired) {
    if (raw(id) < count) (*this)[id].state = ExtentState::retired;
  }
  count_ = count;
  refill_free_list(count);
}

void ExtentTable::mark_sealed(ExtentId id) {
  const std::lock_guard lock(mutex_);
  sealed_summary_bytes_ += (*this)[id].summary.size();
  (*this)[id].state = ExtentState::sealed;
  sealed_.push_back(id);
}

std::vector<ExtentId> ExtentTable::take_sealed() {
  const std::lock_guard lock(mutex_);
  sealed_summary_bytes_ = 0;
  return std::exchange(sealed_, {});
}

void ExtentTable::mark_suspect(ExtentId id, format::Generation generation, int error) {
  const std::lock_guard lock(mutex_);
  const bool known = std::any_of(suspects_.begin(), suspects_.end(), [&](const Suspect& suspect) {
    return suspect.id == id && suspect.generation == generation;
  });
  if (!known) suspects_.push_back({id, generation, error});
  has_suspects_ = true;
}

std::vector<Suspect> ExtentTable::take_suspects() {
  const std::lock_guard lock(mutex_);
  has_suspects_ = false;
  return std::exchange(suspects_, {});
}

}  // namespace allot::log
