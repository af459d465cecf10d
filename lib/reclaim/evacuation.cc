#include "reclaim/evacuation.h"

#include <algorithm>

#include "objects/usage.h"
#include "util/memory.h"

namespace allot::store {
namespace {

// Records that stay are read together, up to so many bytes.
constexpr std::uint64_t read_together = 1 << 20;
// So many records are judged each time that a share's lock is taken.
constexpr std::size_t judged_together = 128;

policy::Tick last_use(const index::Usage& usage, const log::Extent& extent) {
  return extent.opened + decode_ticks(usage.last_use);
}

}  // namespace

Evacuated Evacuation::run() {
  const log::Extent& extent = volume_.extents[victim_.extent];
  ALLOT_ASSERT(extent.in_use() && extent.owner != log::Owner::none);
  Share& owner = shares_[extent.owner];
  {
    const ShareGuard lock(owner.mutex);
    if (extent.state == log::ExtentState::open) owner.seal(extent.log, clock_.now());
    if (victim_.mode != Mode::clean && log_of(extent) != guarded_level &&
        !owner.sampler.falls_back())
      owner.price.note_freed(extent.used, log_of(extent), owner.view, clock_.now());
  }
  // If the extent stays, what has left it must not come back after a crash.
  const auto stays = [&] { volume_.journal.mark_unnamed_removals(victim_.extent); };
  if (!util::or_undo([&] { return settle_all(); }, stays)) {
    stays();
    return Evacuated::stuck;
  }
  const ShareGuard lock(owner.mutex);
  if (extent.live == 0) {
    owner.give_up(victim_.extent);
    index_.forget_emptied(victim_.extent);
    return Evacuated::emptied;
  }
  stays();
  owner.set_aside(victim_.extent);
  return Evacuated::lingering;
}

bool Evacuation::settle_all() {
  const log::Extent& extent = volume_.extents[victim_.extent];
  if (extent.live == 0) return true;
  const std::vector<format::SummaryEntry> records = inventory_.of(victim_.extent);
  if (victim_.mode != Mode::clean && directories_.minimums() > 0) sweep_near_minimums(records);
  if (!settle_carried_record() || !settle(victim_.extent, records, Trace::none)) return false;
  if (extent.live > 0 && !has_doomed_parts_) objects_.drop_unlisted(victim_.extent);
  return true;
}

// Expired records must not make a directory look larger than its minimum.
void Evacuation::sweep_near_minimums(std::span<const format::SummaryEntry> records) {
  const DirectoryState* last = nullptr;
  for (const format::SummaryEntry& record : records) {
    DirectoryState* directory = finder_.of(record);
    if (directory == nullptr || std::exchange(last, directory) == directory) continue;
    const bool is_near = [&] {
      const Locked locked(*directory);
      return !directory->is_within_minimum() && directory->is_near_minimum();
    }();
    if (is_near) sweeper_.sweep(*directory, milliseconds_);
  }
}

// The extent may start with the end of a record whose own extent stays.
bool Evacuation::settle_carried_record() {
  const log::Extent& extent = volume_.extents[victim_.extent];
  if (extent.header.carried == 0) return true;
  const log::ExtentView previous = volume_.extents.view(extent.previous);
  if (previous.owner == log::Owner::none || previous.header.generation != extent.header.previous)
    return true;
  const std::vector<format::SummaryEntry> records = inventory_.of(previous.id);
  if (records.empty() || records.back().offset + records.back().size <= previous.data_end)
    return true;
  return settle(previous.id, std::span(records).last(1), Trace::journal);
}

// The first few, all of one directory, with their places in the index on their way to the CPU.
std::span<const format::SummaryEntry> Evacuation::records_together(
    std::span<const format::SummaryEntry> records) {
  std::size_t count = 0;
  for (; count < std::min(records.size(), judged_together) &&
         records[count].attributes.directory == records.front().attributes.directory;
       ++count) {
    if (records[count].attributes.kind != format::RecordKind::part)
      index_.prefetch(records[count].hash);
  }
  return records.first(count);
}

bool Evacuation::settle(log::ExtentId extent, std::span<const format::SummaryEntry> records,
                        Trace trace) {
  std::vector<Mover> movers;
  std::uint64_t to_read = 0;
  // The parts of a run share one fate.
  std::optional<Plan> planned;
  std::uint32_t planned_to = 0;
  for (std::size_t next = 0; next < records.size();) {
    const auto batch = records_together(records.subspan(next));
    DirectoryState* directory = finder_.of(batch.front());
    if (directory == nullptr) {
      next += batch.size();
      continue;
    }
    {
      const Locked locked(*directory);
      for (const format::SummaryEntry& record : batch) {
        if (to_read >= read_together) break;
        ++next;
        if (record.offset >= planned_to) {
          planned.reset();
          records_.visit(locked, extent, record, [&](LiveRecord& live) ALLOT_REQUIRES(share_lock) {
            if (live.is_part()) planned_to = live.run.end_offset();
            planned = decide(live, volume_.extents[extent], trace);
          });
        }
        if (!planned) continue;
        movers.push_back({&record, *planned});
        to_read += record.size;
      }
    }
    if (to_read < read_together) continue;
    if (!move_all(extent, std::exchange(movers, {}), trace)) return false;
    to_read = 0;
  }
  return movers.empty() || move_all(extent, movers, trace);
}

std::optional<Evacuation::Plan> Evacuation::decide(LiveRecord& live, const log::Extent& extent,
                                                   Trace trace) {
  if (live.is_dead(milliseconds_)) {
    live.discard(trace);
    return std::nullopt;
  }
  const bool is_leased = live.is_leased();
  if (live.run.doom == 0) {
    const Plan planned = plan(live, extent);
    if (planned.verdict.level) return planned;
    if (!live.evict(
            {planned.verdict.requests, space_.budget().limited(), victim_.spares_minimums, trace}))
      return plan(live, extent);
    if (!is_leased) return std::nullopt;
  }
  if (!victim_.may_linger || log_of(volume_.extents[victim_.extent]) == guarded_level)
    return Plan{{guarded_level, 1}, true};
  has_doomed_parts_ = true;
  return std::nullopt;
}

// It reads outside the lock, and so has to look twice.
bool Evacuation::move_all(log::ExtentId extent, std::span<const Mover> movers, Trace trace) {
  std::vector<log::Location> places;
  places.reserve(movers.size());
  for (const auto& [record, plan] : movers) {
    places.push_back(volume_.extents.locate(
        record->hash, volume_.extents.offset_of(extent) + record->offset, record->size));
  }
  const std::vector<std::optional<log::Loaded>> loaded = volume_.reader.load_all(places);
  bool has_room = true;
  for (std::size_t i = 0; i < movers.size() && has_room; ++i) {
    const Mover& mover = movers[i];
    const std::uint64_t body_hash = loaded[i] ? volume_.medium->body_hash(loaded[i]->record) : 0;
    records_.visit(finder_.of(*mover.record), extent, *mover.record,
                   [&](LiveRecord& live) ALLOT_REQUIRES(share_lock) {
                     if (!loaded[i]) {
                       live.contents.report_damage(places[i]);
                       live.discard_damaged(trace);
                     } else if (live.is_dead(milliseconds_)) {
                       live.discard(trace);
                     } else if (move(live, mover.plan, loaded[i]->record, body_hash)) {
                       if (trace == Trace::journal)
                         volume_.journal.remove(extent, mover.record->offset);
                     } else if (mover.plan.required || is_protected(live) || live.is_leased() ||
                                live.is_open()) {
                       has_room = false;
                     } else {
                       has_room =
                           live.evict({.spares_minimum = victim_.spares_minimums, .trace = trace});
                     }
                   });
  }
  return has_room;
}

policy::Facts Evacuation::facts_of(const LiveRecord& live, const log::Extent& extent) const {
  const format::Attributes& attributes = live.record.attributes;
  policy::Facts facts{.size = log::footprint(live.record.size) * 1.0,
                      .offset = live.is_part() ? attributes.position * volume_.layout.part_size : 0,
                      .seconds_since_update = std::max(
                          static_cast<double>(milliseconds_) / 1000 - attributes.updated, 0.0),
                      .fetch_cost = format::decode_cost(attributes.cost),
                      .directory = live.directory.name_hash};
  if (live.large != nullptr)
    facts.size = std::max(live.large->request_size(volume_.layout.part_size), facts.size);
  if (live.large != nullptr && (live.large->sparse || !live.is_part()))
    facts.bytes = live.is_part() ? live.run.footprint() : live.record.size;
  describe(live.usage, facts);
  facts.idle = std::max(clock_.now() - last_use(live.usage, extent), 0.0);
  return facts;
}

bool Evacuation::is_protected(const LiveRecord& live) const {
  return live.is_guarded() || (victim_.spares_minimums && live.is_within_minimum());
}

Evacuation::Plan Evacuation::plan(const LiveRecord& live, const log::Extent& extent) {
  Share& share = live.share;
  const policy::Facts facts = facts_of(live, extent);
  // The pool cannot pass over the extents of one of its directories, so it sets the records aside.
  if (live.is_guarded() || (share.is_pool() && is_protected(live)))
    return {{guarded_level, facts.requests}, true};

  const policy::Level from = log_of(extent);
  const bool in_its_log = extent.owner == share.number && from != guarded_level;
  const policy::Verdict unchanged{in_its_log ? from : share.usual_level(), facts.requests};
  if (victim_.mode == Mode::clean || is_protected(live)) return {unchanged, true};
  // A head waits for its parts. In a log of nothing else, it would be the victim again and again.
  const bool waits = live.has_parts() || live.is_open();
  const bool is_alone = (in_its_log && share.logs[from].extents().size() == 1) ||
                        (live.large != nullptr && live.large->sparse);
  const Plan waiting{is_alone ? policy::Verdict{share.usual_level(), facts.requests} : unchanged,
                     live.is_open()};
  if (victim_.mode == Mode::force) return live.is_open() ? waiting : Plan{};
  if (waits && live.large->sparse) return waiting;

  policy::Verdict verdict;
  if (const auto level = live.log_of_moved_beginning(); level && in_its_log) {
    verdict = {level, facts.requests};
  } else if (in_its_log && !is_refreshed(live.usage)) {
    verdict = share.on_free(facts, from, space_.situation(share));
  } else {
    policy::Situation situation = space_.situation(share);
    // What a new owner has left in the pool must earn its move, since it may be most of the store.
    if (!facts.requested_again && from != guarded_level) situation.spare = 0;
    verdict = share.on_offer(facts, situation);
  }
  if (verdict.level && !space_.budget_allows(facts, live.record.size)) verdict.level.reset();
  // The model needs a count even where the policy has no use for one.
  if (!verdict.level && share.learns &&
      (share.policy->history_length() == 0 || verdict.requests == 0))
    verdict.requests = facts.requests;
  return verdict.level || !waits ? Plan{verdict} : waiting;
}

bool Evacuation::move(LiveRecord& live, const Plan& plan, format::Record record,
                      std::uint64_t body_hash) {
  ALLOT_ASSERT(plan.verdict.level.has_value());
  index::Usage usage = live.usage;
  usage.count = record.attributes.requests = policy::encode_count(plan.verdict.requests);
  // A hit is spent on a second stay, but not on being moved aside.
  usage.was_hit = usage.was_hit && plan.required;
  const policy::Tick used = last_use(usage, volume_.extents[live.extent]);
  const auto to = live.contents.append(
      *plan.verdict.level,
      {.record = record,
       .body_hash = body_hash,
       .hash = live.record.hash,
       .keep_free = victim_.borrows_from_journal ? 0 : volume_.journal.reserve(),
       .now = clock_.now(),
       .moved = true});
  if (!to) return false;
  usage.last_use = encode_ticks(used - volume_.extents[to->extent].opened);
  if (live.is_part()) {
    live.contents.move_part(*live.large, live.run, *to, usage);
  } else {
    live.contents.move(live.record.hash, *to, usage);
  }
  space_.budget().charge(to->size);
  moved_bytes_ += log::footprint(to->size);
  return true;
}

}  // namespace allot::store
