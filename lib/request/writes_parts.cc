// How Writes adds parts to a version: those of a put, of a stream and of a fill.
#include <algorithm>
#include <array>
#include <bit>

#include "objects/contents.h"
#include "policy/features.h"
#include "policy/request_count.h"
#include "request/writes.h"

namespace allot::store {
namespace {

// So many are appended each time that the lock is taken, so that writers side by side still make
// runs.
constexpr std::size_t parts_together = 8;
constexpr std::int64_t headroom_divisor = 16;

}  // namespace

PutResult Writes::write_parts(PartStream& stream, std::uint64_t offset, std::string_view bytes) {
  const Large& large = *stream.large;
  ALLOT_ASSERT(offset % path_.layout.part_size == 0 || bytes.empty());
  std::array<NewPart, parts_together> batch;
  for (std::uint64_t part = offset / path_.layout.part_size; !bytes.empty();) {
    std::size_t count = 0;
    for (; count < batch.size() && !bytes.empty(); ++count) {
      const format::Record record{{.kind = format::RecordKind::part,
                                   .requests = policy::encode_count(stream.admitted.requests),
                                   .cost = stream.attributes.cost,
                                   .directory = large.directory,
                                   .version = large.version,
                                   .updated = stream.attributes.updated,
                                   .position = part++},
                                  {},
                                  {},
                                  bytes.substr(0, path_.layout.part_size)};
      batch[count] = {record, path_.medium.body_hash(record)};
      bytes.remove_prefix(record.value.size());
    }
    for (std::span<const NewPart> left(batch.data(), count); !left.empty();) {
      if (PutResult result = write_together(stream, left); !result) return result;
    }
  }
  return {};
}

PutResult Writes::append_parts(PartStream& stream, std::uint64_t offset, std::string_view bytes) {
  const Admission::InFlight in_flight(path_.admission, offset + bytes.size());
  if (!stream.has_known_size || !in_flight.fits()) return write_parts(stream, offset, bytes);
  const RefToken token = [&] {
    const Locked locked(directory_);
    return Contents(path_.objects, locked).take_ref(*stream.large, RefKind::lease);
  }();
  const RefGuard guard(path_.objects, directory_, stream.large, token);
  return write_parts(stream, offset, bytes);
}

std::variant<policy::Level, Declined> Writes::admit_part(const Locked& locked, PartStream& stream,
                                                         const format::Record& part) {
  const Large& large = *stream.large;
  const std::uint64_t number = part.attributes.position;
  const auto size = static_cast<double>(part.size());
  // What is filled in may push out the object's own cold parts.
  const double so_far = large.current ? size : static_cast<double>(large.bytes) + size;
  if (large.abandoned) return Declined::by_policy;
  if (const auto declined =
          path_.admission.check_room(locked, so_far, size, large.pinned,
                                     large.current ? std::nullopt : std::optional(large.hash)))
    return *declined;
  if (!path_.space.budget().allows(size, unlimited,
                                   path_.space.budget().limited() ? path_.clock.seconds() : 0))
    return Declined::write_budget;
  if (large.pinned) return guarded_level;
  if (large.current && !path_.admission.may_grow_under_lease(locked, large))
    return Declined::no_room;
  if (!stream.has_known_size && !path_.admission.may_grow(locked, so_far))
    return Declined::too_large;

  if (stream.admitted.always) return stream.admitted.level;
  const policy::Policy& policy = *locked.share.policy;
  policy::Facts facts{.size = size, .offset = number * path_.layout.part_size};
  if (policy.holds_prefixes()) {
    facts.after_gap = large.parts.next_missing({0, number}) < number;
  } else if (!stream.has_known_size && number >= likely_parts && std::has_single_bit(number)) {
    // It has outgrown the size that it was admitted at.
    facts = {.size = 2 * so_far,
             .requests = stream.admitted.requests,
             .seconds_since_update = path_.clock.seconds_since(stream.attributes.updated),
             .fetch_cost = format::decode_cost(stream.attributes.cost),
             .directory = directory_.name_hash};
    policy::decode_gap(stream.admitted.gap, facts);
    facts.requested_again = facts.requests > 1;
  } else {
    return stream.admitted.level;
  }
  const std::optional<policy::Level> level =
      Admission::ask_policy(locked, facts, path_.space.situation(locked.share), so_far).level;
  if (!level) return Declined::by_policy;
  return policy.holds_prefixes() ? *level : stream.admitted.level = *level;
}

PutResult Writes::write_together(PartStream& stream, std::span<const NewPart>& parts) {
  Large& large = *stream.large;
  Appender appender(path_, directory_);
  return appender.run([&](const Locked& locked) ALLOT_REQUIRES(
                          share_lock) -> std::optional<PutResult> {
    if (large.directory != directory_.id || (stream.is_fill && !large.current))
      return Declined::superseded;
    Contents contents(path_.objects, locked);
    for (bool has_opened_extent = false; !parts.empty() && !has_opened_extent;
         parts = parts.subspan(1)) {
      const auto& [record, checksum] = parts.front();
      const std::uint64_t part = record.attributes.position;
      if (const std::optional<Run> held = stream.is_fill ? large.parts.find(part) : std::nullopt) {
        if (held->doom != 0) contents.revive(large, *held);
        continue;
      }
      const auto admission = admit_part(locked, stream, record);
      if (const auto* declined = std::get_if<Declined>(&admission)) return *declined;
      const auto location =
          appender.append(locked, {record, checksum, std::get<policy::Level>(admission), large.hash,
                                   stream.ends_old_value, large.current ? 0 : large.bytes});
      if (!location) return std::nullopt;
      if (!stream.has_known_size) large.size = part * path_.layout.part_size + record.value.size();
      contents.install_part(large, part, *location, first_usage(stream.admitted, *location));
      has_opened_extent =
          location->carried > 0 || location->place.offset == format::extent_header_size;
    }
    return PutResult();
  });
}

PutResult Writes::admit_fill(const Found& head, PartStream& stream, Offer& offer,
                             std::uint64_t request_bytes) {
  Large& large = *stream.large;
  const std::uint64_t first = offer.facts.offset / path_.layout.part_size;
  return Appender(path_, directory_)
      .run([&](const Locked& locked) ALLOT_REQUIRES(share_lock) -> PutResult {
        if (!large.current) return Declined::superseded;
        offer.hash = large.sparse ? range_hash(head.hash, first) : head.hash;
        offer.kind = large.sparse ? Offer::Kind::new_item : Offer::Kind::more_parts;
        offer.pin = large.pinned;
        if (large.span != 0)
          large.span = std::max<std::uint64_t>(large.span, request_bytes / path_.layout.part_size);
        offer.facts.size = large.request_size(path_.layout.part_size);
        offer.facts.bytes = static_cast<double>(offer.bytes);
        offer.facts.after_gap = large.parts.next_missing({0, first}) < first;
        const auto admission = path_.admission.admit(locked, offer);
        if (const auto* declined = std::get_if<Declined>(&admission)) return *declined;
        stream.admitted = std::get<Admitted>(admission);
        return {};
      });
}

// The Reader that fills an object leases its cold parts too, so room is made for the next one.
void Writes::keep_headroom(Large& large, std::uint64_t bytes, const PutResult& filled) {
  const bool found_no_room = filled.declined() && filled.reason() == Declined::no_room;
  auto wanted =
      static_cast<std::int64_t>(space_for(bytes, path_.layout.part_size)) + path_.layout.part_size;
  std::int64_t limit = 0;
  {
    const Locked locked(directory_);
    if (!large.is_leased()) return;
    const Holdings& held = directory_.holdings;
    // An object that has grown to all that Readers may hold is at a limit, too.
    const bool is_at_bound =
        found_no_room && 2 * large.bytes > held.bytes &&
        !path_.admission.has_room_to_lease(locked, large, path_.layout.part_size);
    limit = is_at_bound ? std::min(held.bytes, directory_.maximum) : directory_.maximum;
    if (held.bytes - held.stale + wanted <= limit) return;
    // Within its minimum it may make room only after a refusal, and so makes it for many fills.
    if (found_no_room) wanted = std::max(wanted, limit / headroom_divisor);
    if (!found_no_room && directory_.is_within_minimum()) return;
  }
  path_.trimmer.await_headroom(directory_, limit, wanted,
                               found_no_room ? static_cast<std::int64_t>(bytes) : 0);
}

PutResult Writes::fill(const Found& head, Large& large, std::uint64_t start, const Value& bytes,
                       std::uint64_t held, Filling& filling) {
  const std::uint64_t offset = start + held;
  const std::uint64_t size = bytes.size - held;
  const format::Attributes& attributes = head.record().attributes;
  PartStream stream{
      .large = &large, .attributes = attributes, .ends_old_value = false, .is_fill = true};
  Offer offer{.facts = {.offset = offset,
                        .requests = filling.requests,
                        .seconds_since_update = path_.clock.seconds_since(attributes.updated),
                        .fetch_cost = format::decode_cost(attributes.cost)},
              .bytes = size,
              .always_admit = filling.always_admit,
              .is_fill = true};
  filling.bytes += size;
  filling.end = offset + size;
  PutResult result = admit_fill(head, stream, offer, filling.bytes);
  if (result && filling.bytes == size) filling.requests = stream.admitted.requests;
  if (result) {
    result = bytes.for_each_piece([&](std::uint64_t at, std::string_view piece) {
      const std::uint64_t skipped = std::min<std::uint64_t>(std::max(held, at) - at, piece.size());
      return write_parts(stream, start + at + skipped, piece.substr(skipped));
    });
  }
  {
    const Locked locked(directory_);
    count_offer(locked, size);
    if (result.declined()) ++directory_.counters.declined_puts;
  }
  if (result.declined() && result.reason() == Declined::superseded) return result;
  directory_.fills_ranges.store(head.is_sparse(), std::memory_order_relaxed);
  ReadAccounting(path_, directory_)
      .sample_fill(head, {offset, size}, offer.facts.size, offer.facts.after_gap);
  util::if_memory_allows([&] { keep_headroom(large, size, result); });
  return result;
}

}  // namespace allot::store
