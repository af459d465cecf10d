#include "request/writes.h"

#include <algorithm>
#include <limits>

#include "engine/engine.h"
#include "format/hash.h"
#include "objects/contents.h"
#include "policy/request_count.h"

namespace allot::store {
namespace {

bool is_superseded(const Load* load) { return load != nullptr && load->superseded; }

void supersede_load(DirectoryState& directory, std::string_view key) {
  if (const auto load = directory.loads.find(key); load != directory.loads.end())
    load->second.superseded = true;
}

index::Usage first_usage(const format::Attributes& attributes) {
  return {.count = attributes.requests};
}

}  // namespace

Lease::~Lease() {
  if (!large_ || home_.was_left()) return;
  const Locked locked(directory_);
  Contents(core_, locked).end_lease(*large_);
}

Writes::Writes(Engine& engine, DirectoryState& directory)
    : engine_(engine), core_(engine.core()), directory_(directory) {}

template <typename Step>
PutResult Writes::with_room(Step step) {
  if (Status healthy = engine_.before_write(); !healthy) return healthy.error();
  while (true) {
    Share* share = nullptr;
    std::optional<PutResult> result;
    {
      const Locked locked(directory_);
      share = &locked.share;
      result = step(locked);
    }
    if (result) {
      util::if_memory_allows([&] { engine_.after_write(); });
      return *result;
    }
    const Result<bool> room = engine_.make_room(*share);
    if (!room) return room.error();
    if (!*room) return Declined::no_room;
  }
}

std::optional<log::Location> Writes::append(const Locked& locked, policy::Level level,
                                            const format::Record& record, std::uint64_t body_hash,
                                            std::uint64_t hash) {
  const std::uint32_t keep_free = locked.share.is_at_maximum(core_.volume)
                                      ? std::numeric_limits<std::uint32_t>::max()
                                      : core_.reserve();
  const auto location = locked.share.append(core_.volume, level,
                                            {.record = record,
                                             .body_hash = body_hash,
                                             .hash = hash,
                                             .keep_free = keep_free,
                                             .now = core_.clock.now()});
  if (location) core_.budget.charge(location->size);
  return location;
}

format::Attributes Writes::attributes_for(format::RecordKind kind,
                                          const PutOptions& options) const {
  const std::uint64_t now = core_.clock.milliseconds();
  return {.kind = kind,
          .pinned = options.pin,
          .cost = format::encode_cost(options.fetch_cost),
          .updated = static_cast<std::uint32_t>(
              std::min<std::uint64_t>(now / 1000, std::numeric_limits<std::uint32_t>::max())),
          .expires = options.ttl ? std::max<std::uint64_t>(now + options.ttl->count(), 1) : 0};
}

std::uint64_t Writes::body_hash(const format::Record& record) const {
  return core_.volume.skeletons ? 0 : format::body_hash(record);
}

bool Writes::is_small(std::string_view key, std::uint64_t size, const PutOptions& options) const {
  const std::uint64_t most = size + overhead_of(key, options.metadata) + format::extension_size;
  return size <= core_.volume.part_size && most <= core_.volume.largest_record;
}

std::variant<Admitted, Declined> Writes::admit_new(const Locked& locked, std::string_view key,
                                                   std::uint64_t size, std::uint64_t bytes,
                                                   const PutOptions& options) {
  const std::uint32_t overhead = overhead_of(key, options.metadata);
  const Offer offer{.hash = format::key_hash(core_.volume.store, directory_.id, key),
                    .facts = {.size = static_cast<double>(size + overhead),
                              .requests = 1.0 + options.prior_requests,
                              .fetch_cost = options.fetch_cost},
                    .bytes = bytes + overhead,
                    .pin = options.pin};
  const auto admission = admit(core_, locked, offer);
  // The old value goes in any case, and may be what is in the way.
  const auto* declined = std::get_if<Declined>(&admission);
  if (declined == nullptr || *declined != Declined::no_room ||
      !Contents(core_, locked).drop(offer.hash))
    return admission;
  return admit(core_, locked, offer);
}

void Writes::count_put(const Locked& locked, std::string_view key, std::uint64_t size,
                       const Load* load) {
  Counters& counters = locked.directory.counters;
  core_.clock.tick(counters.puts++);
  counters.put_bytes += size;
  if (load == nullptr) supersede_load(directory_, key);
}

void Writes::sample_put(std::string_view key, std::uint64_t size, std::uint64_t written,
                        const PutOptions& options) {
  const std::uint64_t hash = format::key_hash(core_.volume.store, directory_.id, key);
  directory_.share.load()->sampler.feed(hash, [&](allocator::Miniatures& miniatures) {
    if (options.pin) return miniatures.remove(hash);
    miniatures.put(hash, {size, overhead_of(key, options.metadata), options.fetch_cost},
                   {0, written}, 1.0 + options.prior_requests, core_.clock.now());
  });
}

PutResult Writes::give_up(std::string_view key, std::uint64_t size, const PutOptions& options,
                          PutResult outcome, const Load* load) {
  {
    const Locked locked(directory_);
    if (is_superseded(load)) return Declined::superseded;
    Contents(core_, locked).drop(format::key_hash(core_.volume.store, directory_.id, key));
    count_put(locked, key, size, load);
    if (outcome.declined()) ++directory_.counters.declined_puts;
  }
  sample_put(key, size, size, options);
  return outcome;
}

PutResult Writes::put(std::string_view key, std::string_view value, const PutOptions& options,
                      const Load* load) {
  auto result = util::without_exceptions<PutResult>([&] {
    if (options.pin) engine_.drop_expired_pins();
    engine_.before_put(directory_, value.size() + overhead_of(key, options.metadata));
    return is_small(key, value.size(), options) ? put_small(key, value, options, load)
                                                : put_in_parts(key, value, options, load);
  });
  return result ? PutResult() : give_up(key, value.size(), options, std::move(result), load);
}

PutResult Writes::put_in_parts(std::string_view key, std::string_view value,
                               const PutOptions& options, const Load* load) {
  PartStream stream;
  PutResult result = begin(key, value.size(), value.size(), options, stream);
  const Lease lease(core_, directory_, stream.large);
  if (result) result = write_parts(stream, 0, value);
  return result ? write_head(key, options, stream, value.size(), load) : result;
}

PutResult Writes::put_small(std::string_view key, std::string_view value, const PutOptions& options,
                            const Load* load) {
  core_.index.prefetch(format::key_hash(core_.volume.store, directory_.id, key));
  format::Record record{attributes_for(format::RecordKind::object, options), key, options.metadata,
                        value};
  const std::uint64_t checksum = body_hash(record);
  std::optional<Admitted> admitted;
  PutResult result = with_room([&](const Locked& locked) -> std::optional<PutResult> {
    if (is_superseded(load)) return Declined::superseded;
    if (!admitted) {
      const auto admission = admit_new(locked, key, value.size(), value.size(), options);
      if (const auto* declined = std::get_if<Declined>(&admission)) return *declined;
      admitted = std::get<Admitted>(admission);
    }
    record.attributes.directory = directory_.id;
    record.attributes.version = core_.volume.next_version();
    record.attributes.requests = policy::encode_count(admitted->requests);
    const std::uint64_t hash = format::record_hash(core_.volume.store, record);
    const auto location = append(locked, admitted->level, record, checksum, hash);
    if (!location) return std::nullopt;
    Contents(core_, locked)
        .install(hash, *location, options.pin, first_usage(record.attributes), nullptr);
    count_put(locked, key, value.size(), load);
    return PutResult();
  });
  if (result) sample_put(key, value.size(), value.size(), options);
  return result;
}

PutResult Writes::begin(std::string_view key, std::uint64_t size, std::uint64_t bytes,
                        const PutOptions& options, PartStream& stream) {
  if (options.pin || directory_.has_maximum) engine_.drop_expired_pins();
  stream.attributes = attributes_for(format::RecordKind::part, options);
  const Locked locked(directory_);
  const auto admission = admit_new(locked, key, size, bytes, options);
  if (const auto* declined = std::get_if<Declined>(&admission)) return *declined;
  stream.admitted = std::get<Admitted>(admission);
  const std::uint64_t hash = format::key_hash(core_.volume.store, directory_.id, key);
  stream.large =
      Contents(core_, locked).begin_large(core_.volume.next_version(), hash, size, options.pin);
  return {};
}

PutResult Writes::write_parts(PartStream& stream, std::uint64_t offset, std::string_view bytes) {
  const std::uint32_t part_size = core_.volume.part_size;
  for (std::size_t done = 0; done < bytes.size(); done += part_size) {
    PutResult result =
        write_part(stream, (offset + done) / part_size, bytes.substr(done, part_size));
    if (!result) return result;
  }
  return {};
}

PutResult Writes::write_part(PartStream& stream, std::uint64_t part, std::string_view bytes) {
  Large& large = *stream.large;
  engine_.before_put(directory_, log::footprint(format::record_header_size +
                                                format::extension_size + bytes.size()));
  const format::Record record{{.kind = format::RecordKind::part,
                               .requests = policy::encode_count(stream.admitted.requests),
                               .cost = stream.attributes.cost,
                               .directory = large.directory,
                               .version = large.version,
                               .updated = stream.attributes.updated,
                               .position = part},
                              {},
                              {},
                              bytes};
  const std::uint64_t checksum = body_hash(record);
  return with_room([&](const Locked& locked) -> std::optional<PutResult> {
    if (large.directory != directory_.id) return Declined::superseded;
    if (large.parts.contains(part)) return PutResult();
    const auto size = static_cast<double>(record.size());
    if (const auto declined =
            check_room(core_, locked, static_cast<double>(large.bytes) + size, size, large.pinned))
      return *declined;
    if (!core_.budget.allows(size, unlimited, core_.budget.limited() ? core_.clock.seconds() : 0))
      return Declined::write_budget;

    const std::uint64_t offset = part * core_.volume.part_size;
    std::optional<policy::Level> level = large.pinned ? guarded_level : stream.admitted.level;
    if (const policy::Policy& policy = *locked.share.policy;
        policy.holds_prefixes() && !large.pinned) {
      if (large.parts.next_missing(0) < part) return Declined::by_policy;
      level =
          policy.on_offer({.size = size, .offset = offset}, core_.situation(locked.share)).level;
      if (!level) return Declined::by_policy;
    }
    const auto location =
        append(locked, *level, record, checksum, format::record_hash(core_.volume.store, record));
    if (!location) return std::nullopt;
    large.size = std::max<std::uint64_t>(large.size, offset + bytes.size());
    Contents(core_, locked).install_part(large, part, *location, first_usage(record.attributes));
    return PutResult();
  });
}

PutResult Writes::write_head(std::string_view key, const PutOptions& options,
                             const PartStream& stream, std::uint64_t written, const Load* load) {
  Large& large = *stream.large;
  format::Record record{attributes_for(format::RecordKind::head, options), key, options.metadata};
  record.attributes.requests = policy::encode_count(stream.admitted.requests);
  record.attributes.directory = large.directory;
  record.attributes.version = large.version;
  record.attributes.position = large.size;
  record.attributes.complete = written == large.size;
  const std::uint64_t checksum = body_hash(record);
  PutResult result = with_room([&](const Locked& locked) -> std::optional<PutResult> {
    if (is_superseded(load) || large.directory != directory_.id) return Declined::superseded;
    const auto location = append(locked, stream.admitted.level, record, checksum, large.hash);
    if (!location) return std::nullopt;
    Contents(core_, locked)
        .install(large.hash, *location, options.pin, first_usage(record.attributes), &large);
    count_put(locked, key, written, load);
    return PutResult();
  });
  if (result) sample_put(key, record.attributes.position, written, options);
  return result;
}

PutResult Writes::fill(const Found& head, const std::shared_ptr<Large>& large, std::uint64_t offset,
                       std::string_view bytes) {
  if (head.record().attributes.pinned || directory_.has_maximum) engine_.drop_expired_pins();
  const allocator::Shape shape = head.shape();
  PartStream stream{large, head.record().attributes, {}};
  std::variant<Admitted, Declined> admission;
  {
    const Locked locked(directory_);
    if (!large->current) return Declined::superseded;
    directory_.counters.put_bytes += bytes.size();
    admission = admit(core_, locked,
                      {.hash = head.hash,
                       .facts = {.size = static_cast<double>(shape.size + shape.overhead),
                                 .offset = offset,
                                 .fetch_cost = shape.fetch_cost},
                       .bytes = bytes.size(),
                       .pin = large->pinned,
                       .is_new = false});
  }
  if (!head.record().attributes.pinned) {
    directory_.share.load()->sampler.feed(head.hash, [&](allocator::Miniatures& miniatures) {
      miniatures.fill(head.hash, shape, {offset, bytes.size()}, core_.clock.now());
    });
  }
  if (const auto* declined = std::get_if<Declined>(&admission)) return *declined;
  stream.admitted = std::get<Admitted>(admission);
  return write_parts(stream, offset, bytes);
}

PutResult Writes::amend(const Found& found, Large* large, const PutOptions& options) {
  if (options.pin) engine_.drop_expired_pins();
  format::Record record = found.record();
  record.metadata = options.metadata;
  record.attributes.pinned = options.pin;
  record.attributes.expires = attributes_for(record.attributes.kind, options).expires;
  if (record.size() > core_.volume.largest_record) return Declined::too_large;
  const std::uint64_t checksum = body_hash(record);
  Reads reads(core_, directory_);
  while (true) {
    // Only the record knows its version, and it is read outside the lock.
    const std::optional<log::Location> seen = reads.locate(found.hash, Counted::no);
    const auto loaded = seen ? reads.load(*seen, log::Keep::nothing) : std::nullopt;
    if (!loaded || loaded->record.attributes.version != record.attributes.version)
      return Declined::superseded;
    bool moved = false;
    PutResult result = with_room([&](const Locked& locked) -> std::optional<PutResult> {
      if (record.attributes.directory != directory_.id) return Declined::superseded;
      const std::optional<log::Location> now = reads.locate(found.hash, Counted::no);
      if ((moved = !now || now->place != seen->place)) return PutResult();
      const index::Entry entry = *core_.index.find(found.hash);
      const auto size = static_cast<double>(record.size());
      if (options.pin && !entry.pinned &&
          !has_room_to_pin(core_, size + static_cast<double>(large != nullptr ? large->bytes : 0)))
        return Declined::no_room;
      if (!core_.budget.allows(size, unlimited, core_.clock.seconds()))
        return Declined::write_budget;

      policy::Level level = core_.volume.extents[now->extent].header.log;
      if (options.pin || level == guarded_level)
        level = options.pin ? guarded_level : locked.share.usual_level();
      const auto location = append(locked, level, record, checksum, found.hash);
      if (!location) return std::nullopt;
      Contents contents(core_, locked);
      contents.install(found.hash, *location, options.pin, {entry.usage.count, 0, entry.usage.gap},
                       large);
      if (large != nullptr) contents.set_pinned(*large, options.pin);
      return PutResult();
    });
    if (!moved) return result;
  }
}

// Only the record knows, so it is read if its extent has any that expire.
bool Writes::has_expired(std::string_view key) {
  Reads reads(core_, directory_);
  const std::optional<log::Location> location = reads.locate(reads.hash_of(key), Counted::no);
  return location && core_.volume.extents[location->extent].sweep_due != log::never &&
         !reads.find(key, Counted::no);
}

bool Writes::remove(std::string_view key, Removal removal) {
  bool expired = false;
  util::if_memory_allows([&] { expired = has_expired(key); });
  const Locked locked(directory_);
  const std::uint64_t hash = format::key_hash(core_.volume.store, directory_.id, key);
  if (removal == Removal::evict) {
    const std::optional<index::Entry> entry = core_.index.find(hash);
    if (!entry || entry->pinned) return false;
    ++directory_.counters.evictions;
  } else {
    supersede_load(directory_, key);
    locked.share.sampler.feed(hash,
                              [&](allocator::Miniatures& miniatures) { miniatures.remove(hash); });
  }
  return Contents(core_, locked).drop(hash) && !expired;
}

Status Writes::purge() {
  const Locked locked(directory_);
  const format::DirectoryId old_id = directory_.id;
  if (Status renewed = core_.directories.renew_id(locked); !renewed) return renewed;
  Contents(core_, locked).account_for_purge();
  core_.purged |= log::directory_bit(old_id);
  for (auto& [key, load] : directory_.loads) load.superseded = true;
  if (locked.share.directory != nullptr) {
    locked.share.sampler.with([](allocator::Miniatures& miniatures) { miniatures.remove_all(); });
  }
  return {};
}

void Writes::announce(std::string_view key, std::uint64_t size) {
  const Locked locked(directory_);
  core_.clock.tick(directory_.announcements++);
  const std::uint64_t hash = format::key_hash(core_.volume.store, directory_.id, key);
  locked.share.sampler.feed(hash, [&](allocator::Miniatures& miniatures) {
    miniatures.announce(hash, {size, overhead_of(key, {})}, core_.clock.now());
  });
}

}  // namespace allot::store
