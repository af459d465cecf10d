#include "reclaim/subject.h"

namespace allot::store {

Subject::Subject(Objects& objects, const Locked& locked, const format::SummaryEntry& its_record,
                 const index::Entry& its_entry)
    : record(its_record),
      entry(its_entry),
      directory(locked.directory),
      share(locked.share),
      contents(objects, locked),
      large(record.attributes.kind == format::RecordKind::object
                ? nullptr
                : contents.find_large(record.attributes.version)) {}

bool Subject::is_dead(std::uint64_t now) const {
  if (is_part() && large && large->leases > 0) return false;
  return is_purged() || (record.attributes.expires != 0 && record.attributes.expires <= now);
}

bool Subject::is_within_minimum() const {
  if (!directory.is_within_minimum()) return false;
  return !large || !large->is_arriving() || directory.holdings.surplus() <= 0;
}

void Subject::discard(Trace trace) {
  if (is_part() && large && !large->current && large->leases == 0) {
    contents.abandon(*large);
  } else if (is_part() && large) {
    contents.drop_part(*large, record.attributes.position, trace);
  } else {
    contents.drop(record.hash, record.attributes.directory, trace);
  }
}

void Subject::evict(double remembered, bool has_budget, Trace trace) {
  std::uint64_t hash = record.hash;
  if (is_part() && large) {
    // The rest of a version that can never be whole is of no use.
    if (!large->current) return contents.abandon(*large);
    const std::uint64_t part = record.attributes.position;
    contents.drop_part(*large, part, trace);
    while (share.policy->holds_prefixes() && !large->parts.empty() && large->parts.last() > part)
      contents.drop_part(*large, large->parts.last(), Trace::journal);
    if (!large->parts.empty()) return;
    hash = large->hash;
    trace = Trace::journal;
  }
  contents.drop(hash, trace);
  ++directory.counters.evictions;
  share.remember(hash, remembered, has_budget);
}

}  // namespace allot::store
