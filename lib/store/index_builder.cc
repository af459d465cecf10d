#include "store/index_builder.h"

#include <algorithm>

#include "policy/request_count.h"
#include "store/contents.h"

namespace allot::store {
namespace {

index::Usage recovered_usage(const format::Attributes& attributes) {
  return {.count = std::min(attributes.requests, policy::max_count_code)};
}

}  // namespace

void IndexBuilder::add(log::ExtentId extent, const std::vector<format::SummaryEntry>& records) {
  if (!trusted_) return;
  log::ExtentTable& extents = core_.volume.extents;
  for (auto run = records.begin(); run != records.end();) {
    const format::DirectoryId id = run->attributes.directory;
    const auto end = std::find_if(
        run, records.end(), [&](const auto& record) { return record.attributes.directory != id; });
    if (DirectoryState* directory = core_.directories.find(id)) {
      const Locked locked(*directory);
      for (; run != end; ++run) {
        extents[extent].note(run->attributes);
        add_record(locked, *run,
                   extents.locate(extents.offset_of(extent) + run->offset, run->size));
      }
    }
    run = end;
  }
}

void IndexBuilder::add_record(const Locked& locked, const format::SummaryEntry& record,
                              const log::Location& location) {
  const format::Attributes& attributes = record.attributes;
  if (attributes.kind == format::RecordKind::head) {
    heads_.push_back({&locked.directory, record, location});
  } else if (attributes.kind == format::RecordKind::part) {
    Large& large = large_for(locked, attributes.version);
    if (!large.parts.contains(attributes.position))
      Contents(core_, locked)
          .install_part(large, attributes.position, location, recovered_usage(attributes));
  } else if (wins(record, false)) {
    Contents(core_, locked)
        .install(record.hash, location, attributes.pinned, recovered_usage(attributes), nullptr);
  } else {
    core_.journal.remove(location.place);
  }
}

Large& IndexBuilder::large_for(const Locked& locked, format::Version version) {
  Contents contents(core_, locked);
  if (const auto large = contents.find_large(version)) return *large;
  return *larges_.emplace_back(&locked.directory, contents.begin_large(version, 0, 0, false))
              .second;
}

// Two can meet only if the later one was never flushed, so either is right, and newer is better.
bool IndexBuilder::wins(const format::SummaryEntry& record, bool torn) {
  const std::optional<index::Entry> rival = core_.index.find(record.hash);
  if (!rival) return true;
  const auto loaded = core_.reader.load(core_.volume.extents.locate(rival->address, rival->size),
                                        log::Keep::nothing);
  return !loaded || (!torn && record.attributes.version >= loaded->record.attributes.version);
}

void IndexBuilder::add_head(const Pending& head) {
  const format::Attributes& attributes = head.record.attributes;
  const Locked locked(*head.directory);
  Large& large = large_for(locked, attributes.version);
  const bool torn = attributes.complete &&
                    large.parts.next_missing(0) * core_.volume.part_size < attributes.position;
  if ((large.current && large.hash != head.record.hash) || !wins(head.record, torn)) {
    core_.journal.remove(head.location.place);
    return;
  }
  large.hash = head.record.hash;
  large.size = attributes.position;
  Contents contents(core_, locked);
  contents.install(large.hash, head.location, attributes.pinned, recovered_usage(attributes),
                   &large);
  contents.set_pinned(large, attributes.pinned);
}

void IndexBuilder::finish() {
  std::stable_sort(heads_.begin(), heads_.end(), [](const Pending& a, const Pending& b) {
    return a.record.attributes.version < b.record.attributes.version;
  });
  for (const Pending& head : heads_) add_head(head);
  for (const auto& [directory, large] : larges_) {
    const Locked locked(*directory);
    Contents(core_, locked).end_lease(*large);
  }
}

}  // namespace allot::store
