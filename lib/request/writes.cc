#include "request/writes.h"

#include <algorithm>
#include <limits>

#include "format/hash.h"
#include "objects/contents.h"
#include "objects/usage.h"

namespace allot::store {
namespace {

bool is_superseded(const Watch* watch) { return watch != nullptr && watch->superseded; }

}  // namespace

index::Usage Writes::first_usage(const Admitted& admitted, const log::Location& location) const {
  return {policy::encode_count(admitted.requests), admitted.gap,
          encode_ticks(path_.clock.now() - path_.extents[location.extent].opened)};
}

RefGuard::~RefGuard() {
  if (large_ == nullptr || home_.was_left()) return;
  const Locked locked(directory_);
  Contents(objects_, locked).end_ref(*large_, token_);
}

double Writes::age_of(const PutOptions& options) const {
  if (options.updated == Time{}) return 0;
  const double now = path_.clock.seconds();
  const auto updated = std::chrono::floor<std::chrono::seconds>(options.updated.time_since_epoch());
  return std::clamp(now - static_cast<double>(updated.count()), 0.0, now);
}

allocator::Shape Writes::shape_of(std::string_view key, std::uint64_t size,
                                  const PutOptions& options) const {
  return {size,
          overhead_of(key, options.metadata),
          options.fetch_cost,
          !is_small(key, size, options),
          directory_.name_hash,
          age_of(options)};
}

format::Attributes Writes::attributes_for(format::RecordKind kind,
                                          const PutOptions& options) const {
  const std::uint64_t now = path_.clock.milliseconds();
  const auto updated =
      static_cast<std::uint64_t>(static_cast<double>(now) / 1000 - age_of(options));
  return {.kind = kind,
          .pinned = options.pin,
          .cost = format::encode_cost(options.fetch_cost),
          .updated = static_cast<std::uint32_t>(
              std::min<std::uint64_t>(updated, std::numeric_limits<std::uint32_t>::max())),
          .expires = options.ttl ? std::max<std::uint64_t>(now + options.ttl->count(), 1) : 0};
}

bool Writes::is_small(std::string_view key, std::uint64_t size, const PutOptions& options) const {
  const std::uint64_t most = size + key.size() + options.metadata.size() + format::max_header_size +
                             format::record_alignment;
  return size <= path_.layout.part_size && most <= path_.layout.largest_record;
}

std::variant<Admitted, Declined> Writes::admit_new(const Locked& locked, std::string_view key,
                                                   std::uint64_t hash, std::uint64_t size,
                                                   std::uint64_t bytes, const PutOptions& options,
                                                   const PartStream& stream) {
  const std::uint32_t overhead = overhead_of(key, options.metadata);
  const Offer offer{.hash = hash,
                    .facts = {.size = static_cast<double>(size + overhead),
                              .requests = 1.0 + options.prior_requests,
                              .seconds_since_update = age_of(options),
                              .fetch_cost = options.fetch_cost},
                    .bytes = bytes + overhead,
                    .pin = options.pin,
                    .always_admit = options.always_admit,
                    .kind = stream.is_declared ? Offer::Kind::bare_head : Offer::Kind::new_item};
  const auto admission = path_.admission.admit(locked, offer);
  // The old value goes before this call returns in any case, and may be what is in the way.
  const auto* declined = std::get_if<Declined>(&admission);
  if (declined == nullptr || *declined != Declined::no_room || stream.awaits_commit ||
      !Contents(path_.objects, locked).drop(offer.hash))
    return admission;
  return path_.admission.admit(locked, offer);
}

void Writes::count_offer(const Locked& locked, std::uint64_t size) {
  Counters& counters = locked.directory.counters;
  path_.clock.tick(counters.puts++);
  path_.clock.add_work(counters.put_bytes, size,
                       path_.space.is_newcomer(counters.put_bytes) ? tuning::newcomers_weight : 1);
  counters.put_bytes += size;
}

void Writes::count_put(const Locked& locked, std::string_view key, std::uint64_t size,
                       const Watch* own) {
  count_offer(locked, size);
  directory_.supersede(key, own);
}

void Writes::sample_put(std::string_view key, std::uint64_t hash, std::uint64_t size,
                        const PutOptions& options) {
  if (directory_.fills_ranges.load(std::memory_order_relaxed)) directory_.fills_ranges = false;
  add_extra_cost(directory_.traffic().extra_put_cost, size, options.fetch_cost);
  directory_.sample(hash, [&](allocator::Miniatures& miniatures) {
    if (options.pin) return miniatures.remove(hash);
    miniatures.put(hash, shape_of(key, size, options), 1.0 + options.prior_requests,
                   path_.clock.now());
  });
}

PutResult Writes::give_up(std::string_view key, std::uint64_t size, const PutOptions& options,
                          PutResult outcome, const Watch* watch, bool had_bytes) {
  outcome = give_up_unsecured(key, size, options, std::move(outcome), watch, had_bytes);
  (void)secure_removals();
  return outcome;
}

PutResult Writes::give_up_unsecured(std::string_view key, std::uint64_t size,
                                    const PutOptions& options, PutResult outcome,
                                    const Watch* watch, bool had_bytes) {
  const bool is_counted =
      PinCheck(path_, directory_, key)
          .when_known([&](const Locked& locked, bool may_replace) ALLOT_REQUIRES(share_lock) {
            if (is_superseded(watch)) return false;
            if (may_replace) Contents(path_.objects, locked).drop(hash_of(key));
            count_put(locked, key, size, watch);
            if (outcome.declined()) ++directory_.counters.declined_puts;
            return true;
          });
  if (!is_counted) return Declined::superseded;
  if (had_bytes) sample_put(key, hash_of(key), size, options);
  return outcome;
}

PutResult Writes::put(std::string_view key, const Value& value, const PutOptions& options,
                      const Watch* watch) {
  auto result = util::without_exceptions<PutResult>([&] {
    return is_small(key, value.size, options) ? put_small(key, value, options, watch)
                                              : put_in_parts(key, value, options, watch);
  });
  if (result) return result;
  return give_up(key, value.size, options, std::move(result), watch);
}

PutResult Writes::put_in_parts(std::string_view key, const Value& value, const PutOptions& options,
                               const Watch* watch) {
  const Admission::InFlight in_flight(path_.admission, options.pin ? 0 : value.size);
  if (!in_flight.fits()) return Declined::no_room;
  PartStream stream{.ends_old_value = watch == nullptr, .sender = value.sender};
  PutResult result = begin(key, value.size, value.size, options, RefKind::lease, stream, watch);
  const RefGuard guard(path_.objects, directory_, stream.large, {RefKind::lease});
  if (result) {
    result = value.for_each_piece([&](std::uint64_t offset, std::string_view piece) {
      return write_parts(stream, offset, piece);
    });
  }
  return result ? write_head(key, options, stream, value.size, watch) : result;
}

PutResult Writes::put_small(std::string_view key, const Value& value, const PutOptions& options,
                            const Watch* watch) {
  format::DirectoryId id = directory_.id;
  std::uint64_t hash = path_.layout.key_hash(id, key);
  path_.index.prefetch(hash);
  format::Record record{attributes_for(format::RecordKind::object, options), key, options.metadata,
                        value.first};
  const std::uint64_t checksum = path_.medium.body_hash(record);
  std::optional<Admitted> admitted;
  Appender appender(path_, directory_, key);
  PutResult result = appender.run(
      [&](const Locked& locked) ALLOT_REQUIRES(share_lock) -> std::optional<PutResult> {
        if (is_superseded(watch)) return Declined::superseded;
        if (has_gone(value.sender)) return Sender::gone();
        if (std::exchange(id, directory_.id) != directory_.id) hash = hash_of(key);
        if (!admitted) {
          const auto admission = admit_new(locked, key, hash, value.size, value.size, options);
          if (const auto* declined = std::get_if<Declined>(&admission)) return *declined;
          admitted = std::get<Admitted>(admission);
        }
        record.attributes.directory = directory_.id;
        record.attributes.version = locked.share.versions.next(path_.sequence);
        record.attributes.requests = policy::encode_count(admitted->requests);
        const auto location = appender.append(locked, {record, checksum, admitted->level, hash});
        if (!location) return std::nullopt;
        Contents(path_.objects, locked)
            .install(hash, *location, options.pin, first_usage(*admitted, *location), nullptr);
        count_put(locked, key, value.size, watch);
        note_write_by(value.sender);
        return stored(record);
      });
  if (result) sample_put(key, hash, value.size, options);
  return secured(std::move(result));
}

PutResult Writes::begin(std::string_view key, std::uint64_t size, std::uint64_t bytes,
                        const PutOptions& options, RefKind kind, PartStream& stream,
                        const Watch* watch) {
  stream.attributes = attributes_for(format::RecordKind::part, options);
  return Appender(path_, directory_, key)
      .run([&](const Locked& locked) ALLOT_REQUIRES(share_lock) -> PutResult {
        if (is_superseded(watch)) return Declined::superseded;
        const auto admission = admit_new(locked, key, hash_of(key), size, bytes, options, stream);
        if (const auto* declined = std::get_if<Declined>(&admission)) return *declined;
        stream.admitted = std::get<Admitted>(admission);
        Contents contents(path_.objects, locked);
        stream.large =
            &contents.begin_large(locked.share.versions.next(path_.sequence), hash_of(key),
                                  stream.has_known_size ? size : 0, options.pin, kind);
        if (stream.is_declared && size > 0) contents.make_sparse(*stream.large);
        return {};
      });
}

PutResult Writes::write_head(std::string_view key, const PutOptions& options,
                             const PartStream& stream, std::uint64_t written, const Watch* watch) {
  Large& large = *stream.large;
  format::Record record{attributes_for(format::RecordKind::head, options), key, options.metadata};
  record.attributes.requests = policy::encode_count(stream.admitted.requests);
  record.attributes.directory = large.directory;
  record.attributes.version = large.version;
  record.attributes.position = large.size;
  record.attributes.complete = written == large.size;
  const std::uint64_t checksum = path_.medium.body_hash(record);
  Appender appender(path_, directory_, key);
  PutResult result = appender.run(
      [&](const Locked& locked) ALLOT_REQUIRES(share_lock) -> std::optional<PutResult> {
        if (is_superseded(watch) || large.directory != directory_.id) return Declined::superseded;
        if (stream.replaces && stream.replaces != directory_.version_in_parts(large.hash))
          return Declined::superseded;
        if (large.abandoned) return Declined::by_policy;
        if (has_gone(stream.sender)) return Sender::gone();
        const auto location = appender.append(
            locked, {record, checksum, stream.admitted.level, large.hash, true, large.bytes});
        if (!location) return std::nullopt;
        Contents(path_.objects, locked)
            .install(large.hash, *location, options.pin, first_usage(stream.admitted, *location),
                     &large);
        count_put(locked, key, written, watch);
        note_write_by(stream.sender);
        return stored(record);
      });
  if (result && !stream.is_declared) sample_put(key, large.hash, written, options);
  return secured(std::move(result));
}

// Only the record knows, so it is read if its extent has any that expire.
bool Writes::has_expired(std::string_view key) {
  Reads reads = this->reads();
  const std::optional<log::Location> location = reads.locate(reads.hash_of(key), Counted::no);
  return location && path_.extents[location->extent].first_expiry != log::never &&
         !reads.find(key, Counted::no);
}

Result<bool> Writes::remove(std::string_view key, Removal removal, const Watch* watch) {
  bool expired = false;
  util::if_memory_allows([&] { expired = has_expired(key); });
  path_.reclaimer.after_removal();
  const auto drop = [&](const Locked& locked, bool may_replace) ALLOT_REQUIRES(share_lock) {
    const std::uint64_t hash = hash_of(key);
    if (is_superseded(watch)) return false;
    if (removal == Removal::evict) {
      const std::optional<index::Entry> entry = path_.index.find(hash, directory_.id);
      if (!entry || entry->pinned) return false;
      ++directory_.counters.evictions;
    } else {
      directory_.supersede(key, watch);
      directory_.sample(hash, [&](allocator::Miniatures& miniatures) { miniatures.remove(hash); });
    }
    return may_replace && Contents(path_.objects, locked).drop(hash);
  };
  return secured(Result<bool>(PinCheck(path_, directory_, key).when_known(drop) && !expired));
}

Status Writes::purge() {
  Status purged = [&] {
    const Locked locked(directory_);
    Status ended = path_.objects.purge(locked);
    if (ended) directory_.supersede_prefix({});
    return ended;
  }();
  path_.reclaimer.after_removal();
  return secured(std::move(purged));
}

void Writes::announce(std::string_view key, std::uint64_t size) {
  const Locked locked(directory_);
  path_.clock.tick(directory_.announcements++);
  const std::uint64_t hash = hash_of(key);
  directory_.sample(hash, [&](allocator::Miniatures& miniatures) {
    miniatures.announce(hash, shape_of(key, size, {}), path_.clock.now());
  });
}

void Writes::forgo(std::string_view key, std::uint64_t size, const PutOptions& options) {
  const std::uint64_t hash = hash_of(key);
  const allocator::Shape shape = shape_of(key, size, options);
  directory_.traffic().forgone_bytes += static_cast<double>(size);
  add_extra_cost(directory_.traffic().extra_put_cost, size, options.fetch_cost);
  const Locked locked(directory_);
  path_.admission.pass_over(locked, hash, {.size = static_cast<double>(size + shape.overhead)});
  directory_.sample(hash, [&](allocator::Miniatures& miniatures) {
    miniatures.forgo(hash, shape, path_.clock.now());
  });
}

bool Writes::refresh(std::string_view key, std::uint32_t prior_requests) {
  if (has_expired(key)) return false;
  const Locked locked(directory_);
  return Contents(path_.objects, locked).refresh(hash_of(key), 1.0 + prior_requests);
}

}  // namespace allot::store
