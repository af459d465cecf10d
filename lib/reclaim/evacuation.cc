#include "reclaim/evacuation.h"

#include <algorithm>

#include "control/admission.h"
#include "objects/inventory.h"
#include "objects/usage.h"
#include "util/atomics.h"
#include "util/memory.h"

namespace allot::compactor {

using store::Contents;
using store::Locked;
using Trace = Contents::Trace;

/// A record that the index points to.
struct Evacuation::Subject {
  const format::SummaryEntry& record;
  const log::Extent& extent;
  index::Entry entry;
  /// For a head or a part.
  std::shared_ptr<store::Large> large;

  [[nodiscard]] bool is_part() const { return record.attributes.kind == format::RecordKind::part; }
  [[nodiscard]] bool is_leased() const { return large && large->leases > 0; }
  [[nodiscard]] bool is_pinned() const { return is_part() ? large && large->pinned : entry.pinned; }
};

bool Evacuation::run() {
  log::Volume& volume = core_.volume;
  const log::Extent& extent = volume.extents[victim_.extent];
  store::Share& owner = *extent.owner;
  {
    const std::lock_guard lock(owner.mutex);
    if (extent.state == log::ExtentState::open)
      owner.logs[extent.header.log].seal(volume, core_.clock.now());
  }
  // If the extent stays, what has left it must not come back after a crash.
  const auto stays = [&] { core_.journal.mark_unnamed_removals(victim_.extent); };
  if (!util::or_undo([&] { return settle_all(); }, stays)) {
    stays();
    return false;
  }
  const std::lock_guard lock(owner.mutex);
  owner.give_up(volume, victim_.extent);
  return true;
}

bool Evacuation::settle_all() {
  const log::Extent& extent = core_.volume.extents[victim_.extent];
  if (!settle_carried_record()) return false;
  if (extent.live == 0) return true;
  for (const format::SummaryEntry& record : store::inventory(core_, victim_.extent)) {
    if (!settle(victim_.extent, record, Trace::none)) return false;
  }
  if (extent.live > 0) drop_strays();
  return true;
}

void Evacuation::name_removals() {
  const log::ExtentTable& extents = core_.volume.extents;
  // A put holds the lock from its append until the index has the record, and so does inventory().
  for (const format::SummaryEntry& record : store::inventory(core_, victim_.extent)) {
    const std::optional<index::Entry> entry = core_.index.find(record.hash);
    if (!entry || entry->address != extents.offset_of(victim_.extent) + record.offset)
      core_.journal.name_removal({extents[victim_.extent].header.generation, record.offset});
  }
}

// The extent may start with the end of a record whose own extent stays.
bool Evacuation::settle_carried_record() {
  const log::ExtentTable& extents = core_.volume.extents;
  const log::Extent& extent = extents[victim_.extent];
  const log::Extent& previous = extents[extent.previous];
  if (extent.header.carried == 0 || previous.owner == nullptr ||
      previous.header.generation != extent.header.previous)
    return true;
  const std::vector<format::SummaryEntry> records = store::inventory(core_, extent.previous);
  if (records.empty() || records.back().offset + records.back().size <= previous.data_end)
    return true;
  return settle(extent.previous, records.back(), Trace::journal);
}

// Entries that no readable record accounts for, after damage to both a summary and its records.
// Their directories are not known, so their holdings stay counted until the store is reopened.
void Evacuation::drop_strays() {
  log::ExtentTable& extents = core_.volume.extents;
  std::vector<std::unique_lock<util::SpinningMutex>> locks;
  for (store::Share* share : core_.shares) locks.emplace_back(share->mutex);
  if (extents[victim_.extent].live == 0) return;
  for (const log::ExtentId id : {victim_.extent, extents[victim_.extent].previous}) {
    const std::uint64_t start = extents.offset_of(id);
    for (const std::uint64_t hash :
         core_.index.hashes_between(start, start + extents.extent_size())) {
      const index::Entry entry = *core_.index.find(hash);
      const log::Location location = extents.locate(hash, entry.address, entry.size);
      if (location.extent != victim_.extent &&
          (location.carried == 0 || location.next != victim_.extent))
        continue;
      core_.index.erase(hash);
      core_.journal.remove(location.extent, location.place.offset);
      extents.subtract_live(location);
    }
  }
  extents[victim_.extent].live = 0;
}

void Evacuation::sweep() {
  log::Extent& extent = core_.volume.extents[victim_.extent];
  extent.sweep_due = log::never;
  const std::uint64_t due =
      util::or_undo([&] { return drop_the_dead(); }, [&] { extent.sweep_due = 0; });
  util::lower_to(extent.sweep_due, due);
}

std::uint64_t Evacuation::drop_the_dead() {
  std::uint64_t due = log::never;
  std::vector<std::uint64_t> expiries;
  for (const format::SummaryEntry& record : store::inventory(core_, victim_.extent)) {
    store::DirectoryState* directory = directory_of(record);
    if (directory == nullptr) continue;
    const Locked locked(*directory);
    const std::optional<Subject> subject = find(locked, victim_.extent, record);
    if (!subject) continue;
    if (is_dead(locked, *subject)) {
      discard(locked, *subject,
              record.attributes.directory == directory->id ? Trace::journal : Trace::none);
    } else if (record.attributes.expires != 0) {
      expiries.push_back(record.attributes.expires);
      if (record.attributes.pinned) due = std::min(due, record.attributes.expires);
    }
  }
  if (expiries.empty()) return due;
  // Look again when a fair part has expired, not for each one. But a pin is in the way of others.
  const auto fair_part = expiries.begin() + static_cast<std::ptrdiff_t>(expiries.size() / 8);
  std::nth_element(expiries.begin(), fair_part, expiries.end());
  return std::min(due, *fair_part);
}

bool Evacuation::evict_directory(store::DirectoryState& directory, std::int64_t target) {
  for (const format::SummaryEntry& record : store::inventory(core_, victim_.extent)) {
    if (record.attributes.directory != directory.id) continue;
    const Locked locked(directory);
    const std::optional<Subject> subject = find(locked, victim_.extent, record);
    if (!subject || subject->is_pinned() || subject->is_leased()) continue;
    evict(locked, *subject, 0, Trace::journal);
    if (directory.holdings.bytes <= target) return true;
  }
  return false;
}

store::DirectoryState* Evacuation::directory_of(const format::SummaryEntry& record) {
  if (record.attributes.directory != last_id_) {
    last_id_ = record.attributes.directory;
    last_directory_ = core_.directories.find(last_id_);
  }
  return last_directory_;
}

std::optional<Evacuation::Subject> Evacuation::find(const Locked& locked, log::ExtentId extent,
                                                    const format::SummaryEntry& record) {
  const std::optional<index::Entry> entry = core_.index.find(record.hash);
  if (!entry || entry->address != core_.volume.extents.offset_of(extent) + record.offset)
    return std::nullopt;
  Subject subject{record, core_.volume.extents[extent], *entry, nullptr};
  if (record.attributes.kind != format::RecordKind::object)
    subject.large = Contents(core_, locked).find_large(record.attributes.version);
  return subject;
}

bool Evacuation::is_dead(const Locked& locked, const Subject& subject) const {
  const format::Attributes& attributes = subject.record.attributes;
  if (subject.is_part() && subject.is_leased()) return false;
  return attributes.directory != locked.directory.id ||
         (attributes.expires != 0 && attributes.expires <= milliseconds_);
}

// Reads outside the lock, and so has to look twice.
bool Evacuation::settle(log::ExtentId extent, const format::SummaryEntry& record, Trace trace) {
  store::DirectoryState* directory = directory_of(record);
  if (directory == nullptr) return true;
  Plan planned;
  {
    const Locked locked(*directory);
    const std::optional<Subject> subject = find(locked, extent, record);
    if (!subject) return true;
    if (is_dead(locked, *subject)) {
      discard(locked, *subject, trace);
      return true;
    }
    planned = plan(locked, *subject);
    if (!planned.verdict.level) {
      evict(locked, *subject, planned.verdict.requests, trace);
      return true;
    }
  }
  const log::Location from = core_.volume.extents.locate(
      record.hash, core_.volume.extents.offset_of(extent) + record.offset, record.size);
  const std::optional<log::Loaded> loaded = core_.reader.load(from, log::Keep::nothing);

  const Locked locked(*directory);
  const std::optional<Subject> subject = find(locked, extent, record);
  if (!subject) return true;
  if (!loaded) {
    store::report_damage(core_, locked, from);
    discard(locked, *subject, trace);
  } else if (move(locked, *subject, planned, loaded->record)) {
    if (trace == Trace::journal) core_.journal.remove(extent, record.offset);
  } else if (planned.required || subject->is_leased() || subject->is_pinned()) {
    return false;
  } else {
    evict(locked, *subject, 0, trace);
  }
  return true;
}

policy::Facts Evacuation::facts_of(const Subject& subject) const {
  const format::Attributes& attributes = subject.record.attributes;
  policy::Facts facts{
      .size = log::footprint(subject.record.size) * 1.0,
      .offset = subject.is_part() ? attributes.position * core_.volume.part_size : 0,
      .seconds_since_update =
          std::max(static_cast<double>(milliseconds_) / 1000 - attributes.updated, 0.0),
      .fetch_cost = format::decode_cost(attributes.cost)};
  if (subject.large) facts.size = std::max(static_cast<double>(subject.large->size), facts.size);
  store::describe(subject.entry.usage, core_.clock.now() - subject.extent.opened, facts);
  return facts;
}

Evacuation::Plan Evacuation::plan(const Locked& locked, const Subject& subject) {
  const store::Share& share = locked.share;
  const policy::Facts facts = facts_of(subject);
  if (subject.is_pinned() || subject.is_leased())
    return {{store::guarded_level, facts.requests}, true};

  const policy::Situation situation = core_.situation(share);
  const policy::Level from = subject.extent.header.log;
  const bool in_its_log = subject.extent.owner == &share && from != store::guarded_level;
  const policy::Verdict unchanged{in_its_log ? from : share.usual_level(), facts.requests};
  if (victim_.mode == Mode::clean) return {unchanged, true};

  // A head goes with its last part.
  const bool has_parts = !subject.is_part() && subject.large && !subject.large->parts.empty();
  if (victim_.mode == Mode::force) return {has_parts ? unchanged : policy::Verdict{}};
  const store::DirectoryState& directory = locked.directory;
  if (share.directory == nullptr &&
      static_cast<std::uint64_t>(directory.holdings.bytes) <= directory.settings.min_capacity) {
    return {unchanged};
  }

  policy::Verdict verdict;
  if (in_its_log) {
    verdict = share.policy->on_free(facts, from, situation);
  } else if (facts.requested_again || from == store::guarded_level) {
    verdict = share.policy->on_offer(facts, situation);
  }
  if (verdict.level && !store::budget_allows(core_, facts, subject.record.size))
    verdict.level.reset();
  return {has_parts && !verdict.level ? unchanged : verdict};
}

bool Evacuation::move(const Locked& locked, const Subject& subject, const Plan& plan,
                      format::Record record) {
  index::Usage usage = subject.entry.usage;
  usage.count = record.attributes.requests = policy::encode_count(plan.verdict.requests);
  // A hit is spent on a second stay, but not on being moved aside.
  usage.last_hit = plan.required && usage.last_hit != 0 ? store::encode_ticks(0) : 0;
  const std::uint64_t body_hash = core_.volume.skeletons ? 0 : format::body_hash(record);
  const auto to = locked.share.append(core_.volume, *plan.verdict.level,
                                      {.record = record,
                                       .body_hash = body_hash,
                                       .hash = subject.record.hash,
                                       .keep_free = core_.journal.reserve(),
                                       .now = core_.clock.now(),
                                       .moved = true});
  if (!to) return false;
  Contents(core_, locked).move(subject.record.hash, *to, usage);
  core_.budget.charge(to->size);
  moved_bytes_ += to->size;
  return true;
}

void Evacuation::evict(const Locked& locked, const Subject& subject, double remembered,
                       Trace trace) {
  Contents contents(core_, locked);
  std::uint64_t hash = subject.record.hash;
  if (subject.is_part() && subject.large) {
    store::Large& large = *subject.large;
    const std::uint64_t part = subject.record.attributes.position;
    contents.drop_part(large, part, trace);
    while (locked.share.policy->holds_prefixes() && !large.parts.empty() &&
           large.parts.last() > part) {
      contents.drop_part(large, large.parts.last(), Trace::journal);
    }
    if (!large.parts.empty() || !large.current) return;
    hash = large.hash;
    trace = Trace::journal;
  }
  contents.drop(hash, trace);
  ++locked.directory.counters.evictions;
  store::remember(core_, locked.share, hash, remembered);
}

void Evacuation::discard(const Locked& locked, const Subject& subject, Trace trace) {
  Contents contents(core_, locked);
  const format::Attributes& attributes = subject.record.attributes;
  if (subject.is_part() && subject.large) {
    contents.drop_part(*subject.large, attributes.position, trace);
  } else {
    contents.drop(subject.record.hash, attributes.directory, trace);
  }
}

}  // namespace allot::compactor
