// The writes that depend on what a key holds. Only its record tells, and that is read outside the
// lock, so each looks again if the key has changed meanwhile.
#include "objects/contents.h"
#include "objects/usage.h"
#include "request/writes.h"

namespace allot::store {
namespace {

bool was_overtaken(const PutResult& result) {
  return result.declined() && result.reason() == Declined::superseded;
}

}  // namespace

PutResult Writes::put_if(std::string_view key, std::optional<format::Version> expected,
                         const Value& value, PutOptions options) {
  options.always_admit = true;
  while (true) {
    const Watching watching(Locked(directory_), directory_, key);
    const std::optional<Found> found = reads().find(key, Counted::no);
    if (found ? found->record().attributes.version != expected : expected.has_value())
      return Declined::conflict;
    if (PutResult result = put(key, value, options, watching.watch());
        !was_overtaken(result) || !value.is_whole())
      return result;
  }
}

Result<bool> Writes::remove_if(std::string_view key, format::Version expected) {
  while (true) {
    const Watching watching(Locked(directory_), directory_, key);
    const std::optional<Found> found = reads().find(key, Counted::no);
    if (!found || found->record().attributes.version != expected) return false;
    if (Result<bool> removed = remove(key, Removal::remove, watching.watch()); !removed || *removed)
      return removed;
  }
}

PutResult Writes::extend(std::string_view key, std::optional<std::chrono::milliseconds> ttl) {
  while (const std::optional<Found> found = reads().find(key, Counted::no)) {
    PutResult result = rewrite(*found, [&](format::Record& record) {
      record.attributes.expires = attributes_for(record.attributes.kind, {.ttl = ttl}).expires;
    });
    if (!was_overtaken(result)) return result;
  }
  return Declined::not_held;
}

PutResult Writes::amend(const Found& found, const PutOptions& options) {
  return rewrite(found, [&](format::Record& record) {
    record.metadata = options.metadata;
    record.attributes.pinned = options.pin;
    record.attributes.expires = attributes_for(record.attributes.kind, options).expires;
  });
}

PutResult Writes::rewrite(const Found& found, const std::function<void(format::Record&)>& change) {
  Reads reads = this->reads();
  while (true) {
    const std::optional<log::Location> seen = reads.locate(found.hash, Counted::no);
    const auto loaded = seen ? reads.load(*seen, log::Keep::nothing) : std::nullopt;
    if (!loaded || loaded->record.attributes.version != found.record().attributes.version)
      return Declined::superseded;
    format::Record record = loaded->record;
    change(record);
    if (record.size() > path_.layout.largest_record) return Declined::too_large;
    if (std::optional<PutResult> result = replace(*seen, record)) return std::move(*result);
  }
}

std::optional<PutResult> Writes::replace(const log::Location& seen, const format::Record& record) {
  const std::uint64_t checksum = path_.medium.body_hash(record);
  const bool pin = record.attributes.pinned;
  const auto size = static_cast<double>(record.size());
  bool moved = false;
  Appender appender(path_, directory_);
  PutResult result = appender.run(
      [&](const Locked& locked) ALLOT_REQUIRES(share_lock) -> std::optional<PutResult> {
        if (record.attributes.directory != directory_.id) return Declined::superseded;
        const std::optional<log::Location> now =
            path_.index.locate(seen.hash, directory_.id, Counted::no);
        if ((moved = !now || now->place != seen.place)) return PutResult();
        const index::Entry entry = *path_.index.find(seen.hash, directory_.id);
        Large* large = directory_.large_of(seen.hash);
        if (pin && !entry.pinned &&
            !path_.admission.has_room_to_pin(
                locked, size + static_cast<double>(large != nullptr ? large->bytes : 0)))
          return Declined::no_room;
        if (!path_.space.budget().allows(size, unlimited, path_.clock.seconds()))
          return Declined::write_budget;

        policy::Level level = log_of(path_.extents[now->extent]);
        if (pin || level == guarded_level) level = pin ? guarded_level : locked.share.usual_level();
        const auto location = appender.append(locked, {record, checksum, level, seen.hash, false});
        if (!location) return std::nullopt;
        const Admitted as_before{level, policy::decode_count(entry.usage.count), entry.usage.gap};
        Contents(path_.objects, locked)
            .install(seen.hash, *location, pin, first_usage(as_before, *location), large);
        return stored(record);
      });
  if (moved) return std::nullopt;
  return secured(std::move(result));
}

}  // namespace allot::store
