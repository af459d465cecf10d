#include "request/appender.h"

#include <utility>

#include "format/hash.h"

namespace allot::store {

std::optional<Appender::Excess> Appender::fit_maximum(const Locked& locked,
                                                      const NewRecord& record) {
  std::int64_t bytes = log::footprint(static_cast<std::uint32_t>(record.record.size()));
  if (directory_.has_room_for(bytes)) return std::nullopt;
  Contents contents(objects_, locked);
  if (const std::optional<index::Entry> old = objects_.find(record.key_hash, directory_.id)) {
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
      directory_.minimum() > 0 && directory_.first_expiry <= objects_.clock().milliseconds();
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
      Contents(objects_, locked)
          .append(
              record.level,
              {.record = record.record,
               .body_hash = record.body_hash,
               .hash = is_part ? format::record_hash(objects_.volume().layout.store, record.record)
                               : record.key_hash,
               .keep_free = reclaimer_.keep_free(waiter_.has_value()),
               .now = objects_.clock().now()});
  if (!location) return std::nullopt;
  space_.budget().charge(location->size);
  if (!written_ || location->size >= written_->size) written_ = location;
  return location;
}

std::optional<PutResult> Appender::await_room() {
  if (!excess_ && !waiter_) waiter_.emplace(reclaimer_);
  const Result<bool> room = excess_
                                ? reclaimer_.await_room(directory_, excess_->bytes, excess_->growth)
                                : reclaimer_.await_extent();
  if (!room) return room.error();
  return *room ? std::nullopt : std::optional<PutResult>(Declined::no_room);
}

bool Appender::sweep_if_near_minimum() {
  {
    const Locked locked(directory_);
    if (!directory_.is_near_minimum() || directory_.first_expiry > objects_.clock().milliseconds())
      return false;
  }
  reclaimer_.await_sweep(directory_);
  return true;
}

// What has expired must not stand in the way of a put: pins, or values that fill a minimum.
bool Appender::deserves_another_try(const PutResult& result) {
  if (!result.declined() || std::exchange(has_swept_, true)) return false;
  if (result.reason() == Declined::by_policy) return sweep_if_near_minimum();
  const bool is_overdrawn = space_.ram().is_overdrawn();
  if (result.reason() != Declined::no_room || (objects_.pinned_bytes() == 0 && !is_overdrawn))
    return false;
  reclaimer_.await_sweeps();
  if (is_overdrawn) reclaimer_.keep_to_ram();
  return true;
}

}  // namespace allot::store
