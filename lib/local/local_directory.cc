#include "local/local_directory.h"

#include "local/local_load.h"
#include "local/local_stream.h"
#include "objects/settings.h"
#include "request/reading.h"
#include "util/errors.h"

namespace allot::store {

template <typename Outcome, typename Work>
Outcome LocalDirectory::read_key(std::string_view key, Work work) {
  return gateway_.call<Outcome>(Intent::read, *state_, [&]() -> Outcome {
    ALLOT_TRY(check_key(key));
    return work(gateway_.reads(*state_));
  });
}

template <typename Outcome, typename Work>
Outcome LocalDirectory::write_key(std::string_view key, std::uint64_t size,
                                  const PutOptions& options, Work work) {
  return gateway_.call<Outcome>(Intent::write, *state_, [&]() -> Outcome {
    ALLOT_TRY(check_key(key));
    ALLOT_TRY(check_object_size(size));
    ALLOT_TRY(check_put_options(options));
    return work(gateway_.writes(*state_));
  });
}

Lookup<Object> LocalDirectory::get(std::string_view key, Range range, char* into, Counted counted) {
  return read_key<Lookup<Object>>(key, [&](Reads reads) {
    return Reading::get(reads, key, range, counted).into(into).run().take_object();
  });
}

Lookup<Located> LocalDirectory::locate(std::string_view key, Range range, Counted counted) {
  return read_key<Lookup<Located>>(
      key, [&](Reads reads) { return Reading::get(reads, key, range, counted).locate(); });
}

Result<std::uint64_t> LocalDirectory::prefetch(std::string_view key, Range range) {
  return read_key<Result<std::uint64_t>>(key, [&](Reads reads) {
    return Reading::prefetch(reads, key, range).run().prefetched_bytes();
  });
}

Lookup<ReaderPtr> LocalDirectory::open(std::string_view key, Counted counted) {
  return read_key<Lookup<ReaderPtr>>(key, [&](Reads reads) {
    return LocalReader::of(
        Reading::open(gateway_of(engine_), reads, key, counted).run().take_opened());
  });
}

Lookup<ReaderPtr> LocalDirectory::declare(std::string_view key, std::uint64_t size,
                                          const PutOptions& options) {
  return write_key<Lookup<ReaderPtr>>(key, size, options, [&](Writes /*writes*/) {
    return LocalReader::of(declare_object(gateway_of(engine_), *state_, key, size, options));
  });
}

Lookup<ReaderPtr> LocalDirectory::attach(std::string_view key, const Source& source,
                                         const PutOptions& options, Attaching how) {
  return read_key<Lookup<ReaderPtr>>(key, [&](Reads reads) -> Lookup<ReaderPtr> {
    ALLOT_TRY(check_source(source, options));
    Opened attached = attach_object(gateway_of(engine_), *state_, key, source, options,
                                    how.may_declare ? gateway_.most_allowed() : Intent::read);
    if (attached || !how.request) return LocalReader::of(std::move(attached));
    reads.accounting().count({reads.hash_of(key), clip(*how.request, source.size)});
    return Miss{};
  });
}

Result<LoadPtr> LocalDirectory::join_load(std::string_view key, const std::optional<Source>& origin,
                                          PartRange parts) {
  return read_key<Result<LoadPtr>>(key, [&](Reads /*reads*/) {
    return LoadPtr(std::make_unique<LocalLoad>(gateway_of(engine_), *state_, key, origin, parts));
  });
}

PutResult LocalDirectory::put(std::string_view key, const Value& value, const PutOptions& options,
                              Condition condition) {
  return write_key<PutResult>(key, value.size, options, [&](Writes writes) {
    if (condition.kind == Condition::Kind::none) return writes.put(key, value, options);
    if (condition.kind == Condition::Kind::absent)
      return writes.put_if(key, std::nullopt, value, options);
    return writes.put_if(key, format::Version{condition.version}, value, options);
  });
}

Result<WriterPtr> LocalDirectory::write(std::string_view key, std::optional<std::uint64_t> size,
                                        const PutOptions& options) {
  return write_key<Result<WriterPtr>>(key, size.value_or(0), options, [&](Writes writes) {
    return util::or_undo(
        [&]() -> WriterPtr {
          return std::make_unique<LocalWriter>(gateway_of(engine_), *state_, key, size, options);
        },
        [&] { (void)writes.give_up(key, 0, options, util::out_of_memory()); });
  });
}

PutResult LocalDirectory::extend(std::string_view key,
                                 std::optional<std::chrono::milliseconds> ttl) {
  return write_key<PutResult>(key, 0, {.ttl = ttl},
                              [&](Writes writes) { return writes.extend(key, ttl); });
}

Result<bool> LocalDirectory::remove(std::string_view key, std::optional<std::uint64_t> if_version) {
  return write_key<Result<bool>>(key, 0, {}, [&](Writes writes) {
    return if_version ? writes.remove_if(key, format::Version{*if_version})
                      : writes.remove(key, Writes::Removal::remove);
  });
}

Status LocalDirectory::purge() {
  return gateway_.call<Status>(Intent::write, *state_,
                               [&] { return gateway_.writes(*state_).purge(); });
}

Status LocalDirectory::drop() {
  return gateway_.call<Status>(Intent::write, *state_, [&] { return engine_->drop(*state_); });
}

Result<bool> LocalDirectory::evict(std::string_view key) {
  return write_key<Result<bool>>(
      key, 0, {}, [&](Writes writes) { return writes.remove(key, Writes::Removal::evict); });
}

Status LocalDirectory::announce(std::string_view key, std::uint64_t size) {
  return write_key<Status>(key, size, {}, [&](Writes writes) {
    writes.announce(key, size);
    return Status();
  });
}

Status LocalDirectory::forgo(std::string_view key, std::uint64_t size, const PutOptions& options) {
  return write_key<Status>(key, size, options, [&](Writes writes) {
    writes.forgo(key, size, options);
    return Status();
  });
}

Result<bool> LocalDirectory::refresh(std::string_view key, std::uint32_t prior_requests) {
  return write_key<Result<bool>>(
      key, 0, {}, [&](Writes writes) { return writes.refresh(key, prior_requests); });
}

Status LocalDirectory::release(std::string_view key, Range range) {
  return read_key<Status>(key, [&](Reads reads) {
    reads.release(key, range);
    return Status();
  });
}

Result<Worth> LocalDirectory::appraisal() {
  return gateway_.call<Result<Worth>>(Intent::read, *state_, [&] {
    return Worth([engine = engine_, appraiser = engine_->appraiser(*state_)](
                     const Prospect& prospect) { return appraiser.worth(prospect); });
  });
}

Result<double> LocalDirectory::appraise(const Prospect& prospect) {
  return gateway_.call<Result<double>>(Intent::read, *state_,
                                       [&] { return engine_->appraiser(*state_).worth(prospect); });
}

Result<DirectoryStats> LocalDirectory::stats() {
  return gateway_.call<Result<DirectoryStats>>(Intent::read, *state_,
                                               [&] { return engine_->stats_of(*state_); });
}

Result<DirectorySettings> LocalDirectory::settings() {
  return gateway_.look([&] { return DirectorySettings(Locked(*state_).directory.settings); });
}

Status LocalDirectory::configure(const DirectorySettings& settings) {
  return gateway_.call<Status>(Intent::write, *state_, [&] {
    const Status checked = check_settings(settings);
    return checked ? engine_->configure(*state_, settings) : checked;
  });
}

}  // namespace allot::store
