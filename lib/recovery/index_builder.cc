#include "recovery/index_builder.h"

#include <algorithm>

#include "objects/contents.h"
#include "policy/request_count.h"

namespace allot::store {
namespace {

index::Usage recovered_usage(const format::Attributes& attributes) {
  return {.count = std::min(attributes.requests, policy::max_count_code)};
}

}  // namespace

IndexBuilder::Tally& IndexBuilder::tally_of(format::DirectoryId id) {
  const auto [tally, added] = tallies_.try_emplace(id);
  if (added) tally->second.directory = store_.directories.find(id).get();
  return tally->second;
}

void IndexBuilder::add(log::ExtentId id, const std::vector<format::SummaryEntry>& records) {
  log::Extent& extent = volume_.extents[id];
  std::vector<Plain> objects;
  objects.reserve(records.size());
  std::vector<const format::SummaryEntry*> others;
  for (const format::SummaryEntry& record : records) {
    Tally& tally = tally_of(record.attributes.directory);
    if (tally.directory == nullptr) continue;
    if (moved_ != nullptr) moved_->note_held(record);
    note_place(tally, id, record.attributes.expires);
    if (record.attributes.kind != format::RecordKind::part)
      store_.index.note_directory(id, record.offset, record.attributes.directory);
    if (record.attributes.kind == format::RecordKind::object &&
        record.offset + record.size <= extent.data_end) {
      objects.push_back({&record, &tally});
    } else {
      others.push_back(&record);
    }
  }
  load_objects(objects, id);
  for (const format::SummaryEntry* record : others) add_record(id, *record);
}

void IndexBuilder::note_place(Tally& tally, log::ExtentId extent, std::uint64_t expires) {
  if (std::exchange(tally.last_noted, extent) == extent && expires == 0) return;
  if (expires != 0) volume_.extents.note_expiry(extent, expires);
  const Locked locked(*tally.directory);
  locked.directory.extents_used.prepare(volume_.extents);
  Contents(store_.objects, locked).note_place(extent, expires);
}

// Nearly all records are whole objects whose key has no other, and those take this short way.
void IndexBuilder::load_objects(const std::vector<Plain>& objects, log::ExtentId extent) {
  const std::uint64_t start = volume_.extents.offset_of(extent);
  batch_.clear();
  for (const auto& [object, tally] : objects) {
    const format::Attributes& attributes = object->attributes;
    batch_.push_back({object->hash,
                      {start + object->offset, object->size, attributes.pinned, false,
                       recovered_usage(attributes)}});
  }
  const std::vector<std::size_t> contested = store_.index.load(batch_);
  std::uint32_t live = 0;
  auto next_contested = contested.begin();
  for (std::size_t i = 0; i < objects.size(); ++i) {
    if (next_contested != contested.end() && *next_contested == i) {
      ++next_contested;
      continue;
    }
    live += log::footprint(objects[i].record->size);
    objects[i].tally->loaded += holdings_of(batch_[i].entry);
  }
  volume_.extents.change_live(extent, live);
  for (const std::size_t i : contested) add_record(extent, *objects[i].record);
}

void IndexBuilder::account_for_loaded(Tally& tally) {
  if (tally.directory == nullptr) return;
  const Locked locked(*tally.directory);
  Contents(store_.objects, locked).account(locked.directory.id, std::exchange(tally.loaded, {}));
}

void IndexBuilder::add_record(log::ExtentId extent, const format::SummaryEntry& record) {
  const format::Attributes& attributes = record.attributes;
  const log::ExtentTable& extents = volume_.extents;
  const log::Location location =
      extents.locate(record.hash, extents.offset_of(extent) + record.offset, record.size);
  Tally& tally = tally_of(attributes.directory);
  // It may replace one of those.
  if (attributes.kind == format::RecordKind::object) account_for_loaded(tally);
  const Locked locked(*tally.directory);
  if (attributes.kind == format::RecordKind::head) {
    heads_.push_back({&locked.directory, record, location});
  } else if (attributes.kind == format::RecordKind::part) {
    if (attributes.position >= format::max_object_size / volume_.layout.part_size) return;
    Large& large = large_for(locked, attributes.version);
    const bool is_copy = large.parts.find(attributes.position).has_value();
    if (is_copy && moved_ != nullptr) moved_->note_copy(attributes, location);
    if (!is_copy)
      Contents(store_.objects, locked)
          .install_part(large, attributes.position, location, recovered_usage(attributes));
  } else if (wins(record, location, false)) {
    Contents(store_.objects, locked)
        .install(record.hash, location, attributes.pinned, recovered_usage(attributes), nullptr);
  } else {
    volume_.journal.name_removal(location.place);
  }
}

Large& IndexBuilder::large_for(const Locked& locked, format::Version version) {
  Contents contents(store_.objects, locked);
  if (Large* large = contents.find_large(version)) return *large;
  return *larges_
              .emplace_back(&locked.directory,
                            &contents.begin_large(version, 0, 0, false, RefKind::lease))
              .second;
}

// Two can meet only if the later one was never flushed, so either is right, and newer is better.
bool IndexBuilder::wins(const format::SummaryEntry& record, const log::Location& location,
                        bool torn) {
  const std::optional<index::Entry> rival =
      store_.index.find(record.hash, record.attributes.directory);
  if (!rival) return true;
  const log::Location theirs = volume_.extents.locate(record.hash, rival->address, rival->size);
  const auto loaded = volume_.reader.load(theirs, log::Keep::nothing);
  if (moved_ != nullptr) moved_->note_copy(record.attributes, location);
  if (moved_ != nullptr && loaded) moved_->note_copy(loaded->record.attributes, theirs);
  return !loaded || (!torn && record.attributes.version >= loaded->record.attributes.version);
}

void IndexBuilder::add_head(const Pending& head) {
  const format::Attributes& attributes = head.record.attributes;
  const Locked locked(*head.directory);
  Large& large = large_for(locked, attributes.version);
  const bool torn =
      attributes.complete &&
      large.parts.next_missing({0, log::never}) * volume_.layout.part_size < attributes.position;
  if ((large.current && large.hash != head.record.hash) ||
      !wins(head.record, head.location, torn)) {
    volume_.journal.name_removal(head.location.place);
    return;
  }
  large.hash = head.record.hash;
  large.size = attributes.position;
  Contents contents(store_.objects, locked);
  if (!large.current && !attributes.complete) contents.make_sparse(large);
  contents.install(large.hash, head.location, attributes.pinned, recovered_usage(attributes),
                   &large);
}

void IndexBuilder::finish() {
  for (auto& [id, tally] : tallies_) account_for_loaded(tally);
  std::ranges::stable_sort(heads_, {},
                           [](const Pending& head) { return head.record.attributes.version; });
  for (const Pending& head : heads_) add_head(head);
  for (const auto& [directory, large] : larges_) {
    const Locked locked(*directory);
    Contents(store_.objects, locked).end_ref(*large, {RefKind::lease});
  }
}

}  // namespace allot::store
