#include "reclaim/live_record.h"

#include "objects/usage.h"

namespace allot::store {
namespace {

// Large counts are estimates.
constexpr double counts_alike_within = 1.25;
// In shares of the first part's age: fills that follow this closely are one reader's.
constexpr double filled_together_within = 1.0 / 8;

}  // namespace

LiveRecord::LiveRecord(const LiveRecords& source, const Locked& locked, log::ExtentId its_extent,
                       const format::SummaryEntry& its_record)
    : extent(its_extent),
      record(its_record),
      directory(locked.directory),
      share(locked.share),
      contents(source.objects_, locked),
      large(record.attributes.kind == format::RecordKind::object
                ? nullptr
                : contents.find_large(record.attributes.version)),
      source_(source) {}

bool LiveRecord::find() {
  if (!is_part()) {
    const std::optional<index::Entry> entry = source_.index_.find(extent, record);
    if (!entry) return false;
    usage = entry->usage;
    pinned_ = entry->pinned;
    return true;
  }
  const std::uint64_t part = record.attributes.position;
  const std::optional<Run> found = large != nullptr ? large->parts.find(part) : std::nullopt;
  if (!found || found->extent != extent || found->offset_of(part) != record.offset) return false;
  run = found->within({part, found->end});
  usage = run.usage;
  return true;
}

bool LiveRecord::is_dead(std::uint64_t now) const {
  if (is_part()) return large->abandoned || (is_purged() && !large->is_leased());
  return is_purged() || (record.attributes.expires != 0 && record.attributes.expires <= now);
}

bool LiveRecord::is_within_minimum() const {
  if (!directory.is_within_minimum()) return false;
  return large == nullptr || !large->is_arriving() || directory.holdings.surplus() <= 0;
}

std::optional<policy::Level> LiveRecord::log_of_moved_beginning() const {
  if (!is_part() || large->sparse || run.first == 0 || share.policy->holds_prefixes())
    return std::nullopt;
  const std::optional<Run> previous = large->parts.find(run.first - 1);
  if (!previous || previous->usage.count != usage.count) return std::nullopt;
  const log::ExtentTable& extents = source_.extents_;
  const log::Extent& there = extents[previous->extent];
  if (there.header.generation <= extents[extent].header.generation ||
      log_of(there) == guarded_level)
    return std::nullopt;
  return log_of(there);
}

void LiveRecord::discard(Trace trace) {
  if (!is_part()) {
    contents.drop_held(record.hash, record.attributes.directory, trace);
    return;
  }
  contents.drop_run(*large, run, trace);
  if (!large->current && !large->is_leased()) contents.abandon(*large);
  contents.dispose_if_unused(*large);
}

void LiveRecord::discard_damaged(Trace trace) {
  if (is_part()) run = run.within({run.first, run.first + 1});
  discard(trace);
}

// A log is freed oldest first, which left alone would keep the tails and drop the beginnings.
std::uint64_t LiveRecord::end_of_parts_read_alike() const {
  if (share.policy->holds_prefixes()) return log::never;
  // Ranges that are cut off from the beginning already are each on their own.
  if (large->sparse && large->next_missing({0, run.first}) < run.first) return run.end;
  Run last = run;
  for (auto next = large->parts.find(last.end); next; next = large->parts.find(last.end)) {
    if (!was_read_no_more(*next) || (large->sparse && !was_filled_along(last, *next))) break;
    last = *next;
  }
  return last.end;
}

bool LiveRecord::was_read_no_more(const Run& later) const {
  if (policy::decode_count(later.usage.count) >
      counts_alike_within * policy::decode_count(usage.count))
    return false;
  if (!later.usage.was_hit) return true;
  const auto last_hit = [&](const Run& some) {
    return source_.extents_[some.extent].opened + decode_ticks(some.usage.last_use);
  };
  return usage.was_hit &&
         last_hit(later) <= (last_hit(run) + source_.clock_.now()) / 2 + Clock::step;
}

// In generations, since one fill of any size is one tick.
bool LiveRecord::was_filled_along(const Run& previous, const Run& later) const {
  const auto age = [&](const Run& some) {
    return static_cast<double>(source_.sequence_ -
                               raw(source_.extents_[some.extent].header.generation));
  };
  // A second reader may be on its way to what is still young.
  if (usage.was_hit && age(later) < age(run) / 2) return false;
  return age(previous) - age(later) <= filled_together_within * age(run) &&
         source_.extents_[later.extent].log <= source_.extents_[run.extent].log;
}

bool LiveRecord::evict_parts(std::uint64_t end, const Eviction& eviction) {
  while (end > run.first) {
    if (eviction.spares_minimum && is_within_minimum()) return false;
    const Run last = large->parts.before(end)->within({run.first, end});
    if (large->sparse && last.extent != run.extent) {
      log::ExtentTable& extents = source_.extents_;
      const log::Location cut = last.locate(extents, last.end - 1);
      extents.mark_thinned(last.extent);
      if (cut.carried > 0) extents.mark_thinned(cut.next);
    }
    contents.evict_run(*large, last, last.extent == run.extent ? eviction.trace : Trace::journal);
    for (std::uint64_t part = last.first; part < last.end && large->sparse && last.doom == 0;
         ++part)
      share.remember(range_hash(large->hash, part), eviction.remembered, eviction.has_budget);
    end = last.first;
  }
  return true;
}

bool LiveRecord::evict(const Eviction& eviction) {
  ALLOT_ASSERT(large != nullptr ? !large->pinned : !pinned_);
  if (is_part() && !large->current) {
    // The rest of a version that can never be whole is of no use.
    discard(eviction.trace);
    return true;
  }
  if (is_part()) {
    const std::uint64_t end = end_of_parts_read_alike();
    // Parts go with their head, which spares the journal their names.
    const bool goes_whole = !large->sparse && !large->is_open() && directory.minimum() == 0 &&
                            !large->parts.before(run.first) && !large->parts.next(end);
    if (!goes_whole && !evict_parts(end, eviction)) return false;
    if (!goes_whole && (!large->parts.empty() || large->is_open())) return true;
  }
  const std::uint64_t hash = is_part() ? large->hash : record.hash;
  if (large == nullptr || !large->sparse)
    share.remember(hash, eviction.remembered, eviction.has_budget);
  contents.drop_held(hash, record.attributes.directory,
                     is_part() ? Trace::journal : eviction.trace);
  ++directory.counters.evictions;
  return true;
}

}  // namespace allot::store
