#include "log/extent_table.h"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <utility>

#include "util/memory.h"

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
  reserve(count_);
}

void ExtentTable::reserve(std::uint32_t count) {
  const std::lock_guard lock(mutex_);
  free_.grow(count);
  sealed_.reserve(count);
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
  std::optional<std::uint32_t> chosen;
  if (free_count_ <= keep) {
    if (may_cross_fence) chosen = free_.lowest(limit_, count_);
    if (!chosen) return std::nullopt;
  } else if (use.kind == format::ExtentKind::journal) {
    // The mirrors keep apart, so that one run of damage does not hit both.
    chosen = use.log == 0 ? free_.lowest(0, limit_) : free_.highest(limit_);
  } else {
    chosen = free_.lowest(next_to_take_, limit_);
    if (!chosen) chosen = free_.lowest(0, limit_);
    next_to_take_ = *chosen + 1;
  }
  free_.erase(*chosen);
  if (*chosen < limit_) --free_count_;
  (*this)[ExtentId{*chosen}].state = ExtentState::open;
  return ExtentId{*chosen};
}

bool ExtentTable::withdraw(ExtentId id, format::Generation generation) {
  const std::lock_guard lock(mutex_);
  if (raw(id) >= limit_ || !free_.contains(raw(id)) || (*this)[id].header.generation != generation)
    return false;
  free_.erase(raw(id));
  --free_count_;
  return true;
}

void ExtentTable::add_free(ExtentId id) {
  const std::lock_guard lock(mutex_);
  (*this)[id].state = ExtentState::free;
  free_.insert(raw(id));
  if (raw(id) < limit_) ++free_count_;
}

void ExtentTable::set_limit(std::uint32_t limit) {
  for (std::uint32_t i = limit; i < limit_; ++i) free_count_ -= free_.contains(i) ? 1 : 0;
  for (std::uint32_t i = limit_; i < limit; ++i) free_count_ += free_.contains(i) ? 1 : 0;
  limit_ = limit;
}

void ExtentTable::fence(std::uint32_t limit) {
  const std::lock_guard lock(mutex_);
  set_limit(limit);
}

void ExtentTable::resize(std::uint32_t count, const std::set<ExtentId>& retired) {
  const std::lock_guard lock(mutex_);
  for (const ExtentId id : retired) {
    if (raw(id) < count) (*this)[id].state = ExtentState::retired;
  }
  for (std::uint32_t i = count_; i < count; ++i) {
    if ((*this)[ExtentId{i}].state == ExtentState::free) free_.insert(i);
  }
  count_ = count;
  set_limit(count);
}

void ExtentTable::mark_sealed(ExtentId id) {
  const std::lock_guard lock(mutex_);
  sealed_summary_bytes_ += (*this)[id].summary.size();
  (*this)[id].state = ExtentState::sealed;
  sealed_.push_back(id);
}

void ExtentTable::take_sealed(std::vector<ExtentId>& sealed) {
  const std::lock_guard lock(mutex_);
  util::reserve_more(sealed, sealed_.size());
  for (const ExtentId id : sealed_) {
    if ((*this)[id].state == ExtentState::sealed) sealed.push_back(id);
  }
  sealed_.clear();
  sealed_summary_bytes_ = 0;
}

void ExtentTable::mark_suspect(ExtentId id, format::Generation generation, int error) {
  // The kernel's lack of memory says nothing of the device.
  if (error == ENOMEM) return;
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
