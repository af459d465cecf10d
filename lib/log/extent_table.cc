#include "log/extent_table.h"

#include <algorithm>
#include <bit>
#include <cerrno>
#include <utility>

#include "util/atomics.h"
#include "util/memory.h"

namespace allot::log {

ExtentTable::ExtentTable(const format::Geometry& geometry)
    : geometry_(geometry),
      size_bits_(std::countr_zero(geometry.extent_size)),
      blocks_(format::max_extents / block_size),
      count_(geometry.extents()),
      limit_(geometry.extents()) {
  reserve(count_);
  const util::Guard lock(mutex_);
  touch(ExtentId{0});
}

void ExtentTable::reserve(std::uint32_t count) {
  const util::Guard lock(mutex_);
  free_.grow(count);
  sealed_.reserve(count);
  // Recovery gives no state to those beyond the end.
  for (const ExtentId id : retired_) {
    if (raw(id) >= count_ && raw(id) < count) touch(id).state = ExtentState::retired;
  }
}

Extent& ExtentTable::touch(ExtentId id) {
  std::atomic<Block*>& block = blocks_[raw(id) / block_size];
  if (block == nullptr) block = owned_blocks_.emplace_back(std::make_unique<Block>()).get();
  return (*this)[id];
}

Extent* ExtentTable::find(ExtentId id) const {
  return raw(id) < count_ && blocks_[raw(id) / block_size] != nullptr ? &(*this)[id] : nullptr;
}

ExtentView ExtentTable::view_of(ExtentId id) const {
  const Extent& extent = (*this)[id];
  return {id, extent.header, extent.owner, extent.summary, extent.state, extent.data_end};
}

ExtentView ExtentTable::view(ExtentId id) {
  const util::Guard lock(mutex_);
  return view_of(id);
}

std::vector<ExtentId> ExtentTable::select(const std::function<bool(const Extent&)>& chosen) const {
  std::vector<ExtentId> ids;
  for (std::uint32_t i = 0; i < count_; ++i) {
    const Extent* extent = find(ExtentId{i});
    if (extent != nullptr && chosen(*extent)) ids.push_back(ExtentId{i});
  }
  return ids;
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

Extent& ExtentTable::restore(ExtentId id, const format::ExtentHeader& header) {
  const util::Guard lock(mutex_);
  Extent& extent = touch(id);
  extent.header = header;
  extent.log = header.log;
  extent.state = ExtentState::open;
  return extent;
}

void ExtentTable::mark_restored(ExtentId id) {
  const util::Guard lock(mutex_);
  regrade(id);
}

void ExtentTable::add_unused(std::uint32_t first, std::uint32_t end) {
  for (std::uint32_t i = first; i < end; ++i) {
    const Extent* extent = find(ExtentId{i});
    if (extent == nullptr || extent->state == ExtentState::free) free_.insert(i);
  }
}

void ExtentTable::free_the_unused() {
  const util::Guard lock(mutex_);
  add_unused(0, count_);
  limit_ = 0;
  set_limit(count_);
}

// Keeps all that depends on the state in step with it.
void ExtentTable::set_state(ExtentId id, ExtentState state) {
  Extent& extent = (*this)[id];
  const ExtentState before = extent.state.exchange(state);
  if (before == ExtentState::sealed) summary_bytes_ -= extent.summary->size();
  if (state == ExtentState::sealed) summary_bytes_ += extent.summary->size();
  if (state != ExtentState::open && state != ExtentState::sealed) extent.summary = nullptr;

  const bool counts = state == ExtentState::released && raw(id) < limit_;
  if (extent.counts_as_releasing) --releasing_;
  extent.counts_as_releasing = counts;
  if (counts) ++releasing_;
  if (!extent.in_use()) {
    extent.owner = Owner::none;
    extent.is_thinned = false;
    set_aside(id, Aside::no);
    extent.first_expiry = extent.sweep_due = never;
  }
  if (state == ExtentState::open || state == ExtentState::released) ++extent.use;
  regrade(id);
}

ExtentTable::Zone ExtentTable::zone_of(std::size_t mirror, std::uint32_t per_mirror) const {
  const std::uint32_t limit = limit_;
  // A mirror grows to twice its snapshot, and has the next snapshot beside that.
  const std::uint32_t size =
      std::min(std::max(std::min(limit / 32, 256U), 4 * per_mirror), limit / 2);
  return mirror == 0 ? Zone{0, size} : Zone{limit - size, limit};
}

std::uint32_t ExtentTable::free_in(Zone zone, std::uint32_t enough) const {
  std::uint32_t count = 0;
  for (auto at = free_.lowest(zone.first, zone.end); at && count < enough;
       at = free_.lowest(*at + 1, zone.end))
    ++count;
  return count;
}

bool ExtentTable::zones_have_room(std::uint32_t per_mirror) {
  const util::Guard lock(mutex_);
  return free_in(zone_of(0, per_mirror), per_mirror) == per_mirror &&
         free_in(zone_of(1, per_mirror), per_mirror) == per_mirror;
}

std::optional<ExtentId> ExtentTable::blocking_a_zone(std::uint32_t per_mirror) {
  const util::Guard lock(mutex_);
  for (const Zone zone : {zone_of(0, per_mirror), zone_of(1, per_mirror)}) {
    std::uint32_t supply = free_in(zone, per_mirror);
    std::optional<ExtentId> emptiest;
    for (std::uint32_t i = zone.first; i < zone.end && supply < per_mirror; ++i) {
      const Extent* extent = find(ExtentId{i});
      if (extent == nullptr) continue;
      if (extent->state == ExtentState::released) ++supply;
      if (extent->owner != Owner::none && extent->state != ExtentState::open &&
          (!emptiest || extent->live < (*this)[*emptiest].live))
        emptiest = ExtentId{i};
    }
    if (supply < per_mirror && emptiest) return emptiest;
  }
  return std::nullopt;
}

std::uint32_t ExtentTable::next_for_objects(std::uint32_t per_mirror) {
  const Zone start = zone_of(0, per_mirror);
  const Zone end = zone_of(1, per_mirror);
  Zone between{0, limit_};
  // One more than a snapshot needs, so that a mirror can grow without an extent being emptied for
  // it.
  for (std::uint32_t kept = 0; kept <= per_mirror; ++kept) {
    between.first = free_.lowest(between.first, start.end).value_or(start.end - 1) + 1;
    between.end = free_.highest(end.first, between.end).value_or(end.first);
  }
  between.end = std::max(between.first, std::min(between.end, backed()));
  auto chosen = free_.lowest(std::max(next_to_take_, between.first), between.end);
  if (!chosen) chosen = free_.lowest(between.first, between.end);
  if (!chosen) chosen = free_.lowest(0, limit_);
  ALLOT_ASSERT(chosen.has_value());
  next_to_take_ = *chosen + 1;
  return *chosen;
}

void ExtentTable::need_backing(std::function<bool(std::uint32_t)> allocate) {
  const util::Guard lock(mutex_);
  allocate_ = std::move(allocate);
  backed_ = 0;
}

std::uint32_t ExtentTable::backed_and_free(std::uint32_t enough) {
  const util::Guard lock(mutex_);
  return free_in({0, std::min(backed(), limit())}, enough);
}

bool ExtentTable::take(std::uint32_t keep, std::uint32_t per_mirror, bool may_cross_fence,
                       ExtentView& use) {
  const util::Guard lock(mutex_);
  std::optional<std::uint32_t> chosen;
  if (free_count_ <= keep) {
    if (may_cross_fence) chosen = free_.lowest(limit_, count_);
    if (!chosen) return false;
  } else if (use.header.kind == format::ExtentKind::journal) {
    chosen = use.header.log == 0 ? free_.lowest(0, limit_) : free_.highest(0, limit_);
  } else {
    chosen = next_for_objects(per_mirror);
  }
  if (*chosen >= backed_ && !allocate_(*chosen))
    chosen = free_.highest(0, std::min(backed(), limit()));
  if (!chosen) return false;
  use.id = ExtentId{*chosen};
  Extent& extent = touch(use.id);
  ALLOT_ASSERT(extent.state == ExtentState::free && extent.live == 0);
  free_.erase(*chosen);
  if (*chosen < limit_) --free_count_;
  ++times_taken_;
  extent.header = use.header;
  extent.log = use.header.log;
  extent.summary = use.summary;
  extent.owner = use.owner;
  set_state(use.id, ExtentState::open);
  return true;
}

void ExtentTable::mark_sealed(ExtentId id) {
  const util::Guard lock(mutex_);
  ALLOT_ASSERT((*this)[id].state == ExtentState::open && (*this)[id].summary != nullptr);
  ALLOT_ASSERT((*this)[id].used <= extent_size());
  set_state(id, ExtentState::sealed);
  new_summary_bytes_ += (*this)[id].summary->size();
  sealed_.push_back(id);
}

void ExtentTable::take_sealed(std::vector<ExtentView>& sealed) {
  const util::Guard lock(mutex_);
  util::reserve_more(sealed, sealed_.size());
  for (const ExtentId id : sealed_) {
    if ((*this)[id].state == ExtentState::sealed) sealed.push_back(view_of(id));
  }
  sealed_.clear();
  new_summary_bytes_ = 0;
}

void ExtentTable::mark_summarized(const ExtentView& sealed) {
  const util::Guard lock(mutex_);
  if ((*this)[sealed.id].summary == sealed.summary) set_state(sealed.id, ExtentState::summarized);
}

void ExtentTable::set_aside(ExtentId id, Aside aside) {
  if (aside == Aside::lingering) ++lingering_;
  if ((*this)[id].aside.exchange(aside) == Aside::lingering) --lingering_;
}

void ExtentTable::linger(ExtentId id) {
  const util::Guard lock(mutex_);
  ALLOT_ASSERT((*this)[id].in_use() && (*this)[id].state != ExtentState::open);
  set_aside(id, Aside::lingering);
  regrade(id);
}

void ExtentTable::stop_lingering(ExtentId id) {
  const util::Guard lock(mutex_);
  if ((*this)[id].aside == Aside::lingering) set_aside(id, Aside::staying);
  regrade(id);
}

void ExtentTable::release(ExtentId id) {
  const util::Guard lock(mutex_);
  ALLOT_ASSERT((*this)[id].live == 0 && (*this)[id].state != ExtentState::free);
  set_state(id, ExtentState::released);
  released_.push_back(*this, id);
  ++newly_released_;
}

void ExtentTable::take_released(ExtentList& released) {
  const util::Guard lock(mutex_);
  released.take_all(*this, released_);
  newly_released_ = 0;
}

void ExtentTable::add_free(ExtentId id) {
  const util::Guard lock(mutex_);
  ALLOT_ASSERT((*this)[id].live == 0 && !free_.contains(raw(id)));
  // It counts twice for a moment, so that nobody sees a shortage that there is not.
  free_.insert(raw(id));
  if (raw(id) < limit_) ++free_count_;
  set_state(id, ExtentState::free);
}

bool ExtentTable::withdraw(ExtentId id, format::Generation generation) {
  const util::Guard lock(mutex_);
  if (raw(id) >= limit_ || !free_.contains(raw(id)) || (*this)[id].header.generation != generation)
    return false;
  free_.erase(raw(id));
  --free_count_;
  return true;
}

void ExtentTable::retire(ExtentId id, const std::function<void()>& record) {
  std::set<ExtentId> one{id};
  if (raw(id) < count_) {
    const util::Guard lock(mutex_);
    touch(id);
  }
  record();
  const util::Guard lock(mutex_);
  retired_.merge(one);
  if (find(id) != nullptr) set_state(id, ExtentState::retired);
  count_retired();
}

void ExtentTable::count_retired() {
  retired_count_ = static_cast<std::uint32_t>(
      std::distance(retired_.begin(), retired_.lower_bound(ExtentId{count_.load()})));
}

void ExtentTable::change_live(const Location& location, int sign) {
  change_live(location.extent, sign * std::int64_t{footprint(location.size) - location.carried});
  if (location.carried > 0) change_live(location.next, sign * std::int64_t{location.carried});
}

void ExtentTable::change_live(ExtentId id, std::int64_t bytes) {
  Extent& extent = (*this)[id];
  const auto change = static_cast<std::uint32_t>(bytes);
  const std::uint32_t before = extent.live.fetch_add(change);
  ALLOT_ASSERT(extent.in_use() && before + bytes >= 0);
  if (extent.state == ExtentState::open || grade_of(before) == grade_of(before + change)) return;
  const util::Guard lock(mutex_);
  regrade(id);
}

void ExtentTable::regrade(ExtentId id) {
  Extent& extent = (*this)[id];
  const ExtentState state = extent.state;
  std::uint32_t now = grade_of(extent.live);
  if (now > 0 && extent.is_thinned) now = std::max(now, grades / 2 + 1);
  if (now == 0 && extent.aside == Aside::lingering) set_aside(id, Aside::staying);
  const bool is_sparse = (state == ExtentState::sealed || state == ExtentState::summarized) &&
                         now <= fullest_grade && extent.aside != Aside::lingering;
  const std::uint8_t grade = is_sparse ? static_cast<std::uint8_t>(now) : no_grade;
  if (grade == extent.grade) return;
  if (extent.grade != no_grade) sparse_[extent.grade].remove(*this, id);
  if (is_sparse) sparse_[grade].push_back(*this, id);
  extent.grade = grade;
}

void ExtentTable::mark_thinned(ExtentId id) {
  const util::Guard lock(mutex_);
  (*this)[id].is_thinned = true;
  regrade(id);
}

std::optional<ExtentId> ExtentTable::emptiest(double most) {
  const util::Guard lock(mutex_);
  for (std::uint32_t grade = 0; grade <= fullest_grade && grade <= most * grades; ++grade) {
    if (!sparse_[grade].empty()) return sparse_[grade].front();
  }
  return std::nullopt;
}

void ExtentTable::note_expiry(ExtentId id, std::uint64_t expires) {
  util::lower_to((*this)[id].first_expiry, expires);
  sweep_by(id, expires);
}

// From the extent up, while take_due_sweep() resets them from the top down, so none is lost.
void ExtentTable::sweep_by(ExtentId id, std::uint64_t due) {
  util::lower_to((*this)[id].sweep_due, due);
  util::lower_to(blocks_[raw(id) / block_size].load()->next_sweep, due);
  util::lower_to(next_sweep_, due);
}

std::optional<ExtentId> ExtentTable::take_due_sweep(std::uint64_t now) {
  if (next_sweep_ > now) return std::nullopt;
  next_sweep_ = never;
  std::optional<ExtentId> found;
  for (std::uint32_t first = 0; first < count_; first += block_size) {
    Block* block = blocks_[first / block_size];
    if (block == nullptr) continue;
    if (!found && block->next_sweep <= now) {
      block->next_sweep = never;
      for (std::uint32_t i = 0; i < block_size; ++i) {
        std::atomic<std::uint64_t>& due = block->extents[i].sweep_due;
        if (!found && due <= now) {
          found = ExtentId{first + i};
          due = never;
        }
        util::lower_to(block->next_sweep, due.load());
      }
    }
    util::lower_to(next_sweep_, block->next_sweep.load());
  }
  return found;
}

void ExtentTable::set_limit(std::uint32_t limit) {
  std::uint32_t free = free_count_;
  for (std::uint32_t i = limit; i < limit_; ++i) free -= free_.contains(i) ? 1 : 0;
  for (std::uint32_t i = limit_; i < limit; ++i) free += free_.contains(i) ? 1 : 0;
  free_count_ = free;
  limit_ = limit;
}

void ExtentTable::fence(std::uint32_t limit) {
  const util::Guard lock(mutex_);
  ALLOT_ASSERT(limit <= count_);
  set_limit(limit);
}

void ExtentTable::resize(std::uint32_t count) {
  const util::Guard lock(mutex_);
  if (allocate_) backed_ = std::min(backed(), count);
  const std::uint32_t before = count_.exchange(count);
  add_unused(std::min(before, count), count);
  set_limit(count);
  count_retired();
}

void ExtentTable::mark_suspect(ExtentId id, format::Generation generation, int error) {
  // The kernel's lack of memory says nothing of the device.
  if (error == ENOMEM) return;
  const util::Guard lock(mutex_);
  const bool known = std::any_of(suspects_.begin(), suspects_.end(), [&](const Suspect& suspect) {
    return suspect.id == id && suspect.generation == generation;
  });
  if (!known) suspects_.push_back({id, generation, error});
  has_suspects_ = true;
}

std::vector<Suspect> ExtentTable::take_suspects() {
  const util::Guard lock(mutex_);
  has_suspects_ = false;
  return std::exchange(suspects_, {});
}

}  // namespace allot::log
