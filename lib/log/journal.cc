#include "log/journal.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "util/memory.h"

namespace allot::log {
namespace {

// Small, so that little is left over at the end of an extent.
constexpr std::size_t journal_page_size = 2048;
constexpr std::size_t offsets_per_entry = 120;

void add_removals(std::vector<format::JournalEntry>& entries, format::Generation generation,
                  std::span<const std::uint32_t> offsets) {
  while (!offsets.empty()) {
    const auto some = offsets.first(std::min(offsets.size(), offsets_per_entry));
    entries.emplace_back(format::Removals{generation, {some.begin(), some.end()}});
    offsets = offsets.subspan(some.size());
  }
}

}  // namespace

void Journal::resume(JournalContents contents, std::span<const ExtentId> extents) {
  removed_ = std::move(contents.removed);
  for (const auto& [generation, offsets] : removed_) removal_count_ += offsets.size();
  retired_ = std::move(contents.retired);
  freed_ = std::move(contents.freed);
  free_count_ = static_cast<std::uint32_t>(freed_.size());
  for (const ExtentId id : extents) replaced_.push_back(extents_, id);
  extents_held_ = static_cast<std::uint32_t>(extents.size());
  serial_ = contents.last_serial;
  // A torn tail may have holes, so it is not called durable until a snapshot covers it.
  durable_serial_ = contents.durable_serial;
  snapshot_owed_ = !contents.whole || !contents.mirrored || contents.has_noted_removals;
}

void Journal::remove(ExtentId extent, std::uint32_t offset) {
  const format::Place place{extents_[extent].header.generation, offset};
  if (!util::if_memory_allows([&] { name_removal(place); })) mark_unnamed_removals(extent);
}

void Journal::mark_unnamed_removals(ExtentId extent) {
  extents_[extent].has_unnamed_removals = true;
  ++marks_;
}

void Journal::name_removal(format::Place place) {
  const util::Guard lock(mutex_);
  pending_removals_[place.generation].push_back(place.offset);
  removal_count_.fetch_add(1, std::memory_order_relaxed);
}

void Journal::record(format::JournalEntry entry, std::int64_t growth) {
  const util::Guard lock(mutex_);
  pending_.push_back(std::move(entry));
  add_directory_bytes(growth);
}

void Journal::retire(ExtentId extent) {
  const util::Guard lock(mutex_);
  pending_.emplace_back(format::Retirement{extent});
}

void Journal::free(ExtentId extent, format::Generation generation) {
  staged_.emplace_back(format::Free{extent, generation});
  freed_[extent] = generation;
  free_count_ = static_cast<std::uint32_t>(freed_.size());
}

void Journal::forget_frees(ExtentId extent, format::Generation generation) {
  const auto found = freed_.find(extent);
  if (found == freed_.end() || found->second >= generation) return;
  freed_.erase(found);
  --free_count_;
}

void Journal::forget(format::Generation generation) {
  if (const auto node = removed_.extract(generation)) removal_count_ -= node.mapped().size();
}

void Journal::cut() {
  if (!writing_snapshot_ && is_outside_its_zones() &&
      extents_.zones_have_room(reserve_per_mirror()))
    move();
  const auto stage_removals = [&] {
    for (; !cutting_.empty(); cutting_.erase(cutting_.begin())) {
      const auto& [generation, offsets] = *cutting_.begin();
      add_removals(staged_, generation, offsets);
      std::vector<std::uint32_t>& all = removed_[generation];
      all.insert(all.end(), offsets.begin(), offsets.end());
    }
  };
  stage_removals();
  {
    const util::Guard lock(mutex_);
    util::reserve_more(staged_, pending_.size());
    for (const format::JournalEntry& entry : pending_) {
      if (const auto* retirement = std::get_if<format::Retirement>(&entry))
        retired_.insert(retirement->extent);
    }
    std::move(pending_.begin(), pending_.end(), std::back_inserter(staged_));
    pending_.clear();
    cutting_.swap(pending_removals_);
  }
  stage_removals();
}

std::uint64_t Journal::snapshot_bytes() const {
  constexpr std::uint64_t per_extent = 16;
  const std::uint64_t removals = removal_count_;
  const std::uint64_t extents = std::min<std::uint64_t>(removals, extents_.count());
  // Pages have headers, and are not quite full.
  return (removals * sizeof(std::uint32_t) + extents * per_extent + directory_bytes_ +
          free_count_ * format::free_entry_size) *
         5 / 4;
}

std::uint32_t Journal::reserve_per_mirror() const {
  return static_cast<std::uint32_t>((snapshot_bytes() >> std::countr_zero(extents_.extent_size())) +
                                    1);
}

bool Journal::is_outside_its_zones() const {
  for (const ExtentList* list : {&replaced_, &mirrors_[0].extents(), &mirrors_[1].extents()}) {
    for (ExtentId id = list->front(); id != no_extent; id = extents_[id].chain.after) {
      if (!extents_.zone_of(extents_[id].header.log, reserve_per_mirror()).contains(id))
        return true;
    }
  }
  return false;
}

std::vector<format::JournalEntry> Journal::snapshot(const Directories& directories) const {
  std::vector<format::JournalEntry> entries;
  for (format::DirectoryEntry& directory : directories())
    entries.emplace_back(std::move(directory));
  for (const ExtentId extent : retired_) entries.emplace_back(format::Retirement{extent});
  for (const auto& [extent, generation] : freed_)
    entries.emplace_back(format::Free{extent, generation});
  for (const auto& [generation, offsets] : removed_) add_removals(entries, generation, offsets);
  return entries;
}

std::optional<std::uint64_t> Journal::write(const Directories& directories) {
  written_ = 0;
  writing_snapshot_ = needs_snapshot_ || snapshot_owed_ || extents_held_ > 2 * reserve();
  if (writing_snapshot_) {
    for (Log& mirror : mirrors_) writer_.take_extents(mirror, replaced_);
  }
  auto entries = std::exchange(staged_, {});
  const bool written = write_pages(writing_snapshot_ ? snapshot(directories) : std::move(entries),
                                   writing_snapshot_);
  extents_held_ = static_cast<std::uint32_t>(replaced_.size() + mirrors_[0].extents().size() +
                                             mirrors_[1].extents().size());
  return written ? std::optional(written_) : std::nullopt;
}

bool Journal::write_pages(std::vector<format::JournalEntry> entries, bool is_snapshot) {
  format::JournalPage page{.opens_snapshot = is_snapshot};
  std::size_t size = 0;
  for (format::JournalEntry& entry : entries) {
    if (size >= journal_page_size) {
      if (!write_page(page)) return false;
      page = {};
      size = 0;
    }
    size += format::encoded_size(entry);
    page.entries.push_back(std::move(entry));
  }
  page.closes_snapshot = is_snapshot;
  return write_page(page);
}

bool Journal::write_page(format::JournalPage& page) {
  page.serial = ++serial_;
  page.durable = durable_serial_;
  const std::string bytes = format::encode_journal_page(page);
  const format::Record record{.attributes = {.kind = format::RecordKind::journal}, .value = bytes};
  const std::uint64_t body_hash = format::body_hash(record);
  for (std::size_t mirror = 0; mirror < mirrors_.size(); ++mirror) {
    const format::ExtentHeader header{format::ExtentKind::journal,
                                      static_cast<std::uint8_t>(mirror)};
    if (!writer_.append(mirrors_[mirror],
                        {.record = record, .body_hash = body_hash, .header = header}))
      return false;
    written_ += record.size();
  }
  return true;
}

ExtentList Journal::commit() {
  ALLOT_ASSERT(durable_serial_ <= serial_);
  if (std::exchange(writing_snapshot_, false)) {
    needs_snapshot_ = snapshot_owed_ = false;
    durable_serial_ = serial_;
    extents_held_ -= replaced_.size();
    return std::exchange(replaced_, {});
  }
  if (!needs_snapshot_) durable_serial_ = serial_;
  return {};
}

void Journal::abandon() {
  ExtentList left;
  for (Log& mirror : mirrors_) writer_.take_extents(mirror, left);
  while (!left.empty()) {
    const ExtentId id = left.pop_front(extents_);
    buffers_.discard(id);
    if (!writing_snapshot_) {
      replaced_.push_back(extents_, id);
    } else if (extents_[id].state != ExtentState::retired) {
      // Nothing depends on a snapshot that was never durable, and its pages do no harm.
      extents_.add_free(id);
    }
  }
  extents_held_ = static_cast<std::uint32_t>(replaced_.size());
  writing_snapshot_ = false;
  needs_snapshot_ = snapshot_owed_ = true;
}

}  // namespace allot::log
