#include "request/appender.h"

#include <utility>

#include "format/hash.h"

namespace allot::store {

std::optional<Appender::Excess> Appender::fit_maximum(const Locked& locked,
                                                      const NewRecord& record) {
  std::int64_t bytes = log::footprint(static_cast<std::uint32_t>(record.record.size()));
  if (directory_.has_room_for(bytes)) return std::nullopt;
  Contents contents(path_.objects, locked);
  if (const std::optional<index::Entry> old = path_.index.find(record.key_hash, directory_.id)) {
    const bool is_part = record.record.attributes.kind == format::RecordKind::part;
    const std::int64_t replaced = is_part ? 0 : log::footprint(old->size);
    if (directory_.has_room_for(bytes - replaced)) return std::nullopt;
    if (record.ends_old_value && !old->pinned) {
      contents.drop(record.key_hash);
    } else {
      bytes -= replaced;
    }
  }
  if (directory_.has_room_for(bytes)) return std::nullopt;
  // Old versions that are still being read must not cost it what its minimum keeps.
  const std::int64_t growth = record.pending + bytes;
  const bool may_evict = directory_.outgrows_minimum(growth);
  const bool must_sweep_first =
      directory_.minimum() > 0 && directory_.first_expiry <= path_.clock.milliseconds();
  if (may_evict && locked.share.is_pool() && !must_sweep_first &&
      contents.evict_arrivals(bytes, record.key_hash))
    return std::nullopt;
  return Excess{bytes, growth};
}

std::optional<log::Location> Appender::append(const Locked& locked, const NewRecord& record) {
  excess_ = fit_maximum(locked, record);
  if (excess_) return std::nullopt;
  const bool is_part = record.record.attributes.kind == format::RecordKind::part;
  const std::optional<log::Location> location =
      Contents(path_.objects, locked)
          .append(record.level,
                  {.record = record.record,
                   .body_hash = record.body_hash,
                   .hash = is_part ? format::record_hash(path_.layout.store, record.record)
                                   : record.key_hash,
                   .keep_free = path_.reclaimer.keep_free(waiter_.has_value()),
                   .now = path_.clock.now(),
                   .late = late_});
  if (!location) return std::nullopt;
  path_.space.budget().charge(location->size);
  if (!written_ || location->size >= written_->size) written_ = location;
  return location;
}

std::optional<PutResult> Appender::await_room() {
  if (!excess_ && !waiter_) waiter_.emplace(path_.reclaimer);
  const Result<bool> room =
      excess_ ? path_.trimmer.await_room(directory_, excess_->bytes, excess_->growth)
              : path_.reclaimer.await_extent();
  if (!room) return room.error();
  return *room ? std::nullopt : std::optional<PutResult>(Declined::no_room);
}

bool Appender::sweep_if_near_minimum() {
  {
    const Locked locked(directory_);
    if (!directory_.is_near_minimum() || directory_.first_expiry > path_.clock.milliseconds())
      return false;
  }
  path_.trimmer.await_sweep(directory_);
  return true;
}

// What has expired must not stand in the way of a put: pins, or values that fill a minimum.
bool Appender::deserves_another_try(const PutResult& result) {
  if (!result.declined() || std::exchange(has_swept_, true)) return false;
  if (result.reason() == Declined::by_policy) return sweep_if_near_minimum();
  const bool is_overdrawn = path_.space.ram().is_overdrawn();
  if (result.reason() != Declined::no_room || (path_.totals.pinned_bytes() == 0 && !is_overdrawn))
    return false;
  path_.reclaimer.await_sweeps();
  if (is_overdrawn) path_.reclaimer.keep_to_ram();
  return true;
}

}  // namespace allot::store
