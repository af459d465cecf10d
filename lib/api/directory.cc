#include <allot/directory.h>

#include "api/access.h"
#include "engine/engine.h"
#include "objects/settings.h"
#include "request/loads.h"
#include "request/open_object.h"
#include "request/range_loads.h"
#include "request/reading.h"
#include "request/upload.h"
#include "util/errors.h"

namespace allot {
namespace {

using store::Access;
using store::Counted;
using store::Intent;
using store::Reading;
using store::Reads;
using store::Writes;

/// Runs `work(Reads)`.
template <typename Outcome, typename Work>
Outcome read_key(const Directory& handle, std::string_view key, Work work) {
  store::Gateway& gateway = Access::engine(handle).gateway();
  return gateway.call<Outcome>(Intent::read, Access::state(handle), [&]() -> Outcome {
    ALLOT_TRY(store::check_key(key));
    return work(gateway.reads(Access::state(handle)));
  });
}

/// Runs `work(Writes)`.
template <typename Outcome, typename Work>
Outcome write_key(const Directory& handle, std::string_view key, std::uint64_t size,
                  const PutOptions& options, Work work) {
  store::Gateway& gateway = Access::engine(handle).gateway();
  return gateway.call<Outcome>(Intent::write, Access::state(handle), [&]() -> Outcome {
    ALLOT_TRY(store::check_key(key));
    ALLOT_TRY(store::check_object_size(size));
    ALLOT_TRY(store::check_put_options(options));
    return work(gateway.writes(Access::state(handle)));
  });
}

Lookup<Reader> open_object(const std::shared_ptr<store::Gateway>& gateway, const Directory& handle,
                           std::string_view key, Counted counted) {
  return read_key<Lookup<Reader>>(handle, key, [&](Reads reads) {
    return store::as_reader(Reading::open(gateway, reads, key, counted).run().take_opened());
  });
}

}  // namespace

Directory::Directory(std::shared_ptr<store::Engine> engine, store::OpenDirectory* state)
    : engine_(std::move(engine)), state_(state) {}

const std::string& Directory::name() const { return state_->name; }

Lookup<Object> Directory::get(std::string_view key, Range range) const {
  return read_key<Lookup<Object>>(*this, key, [&](Reads reads) {
    return Reading::get(reads, key, range, Counted::yes).run().take_object();
  });
}

Lookup<Object> Directory::get_into(std::string_view key, std::uint64_t offset,
                                   std::span<char> into) const {
  return read_key<Lookup<Object>>(*this, key, [&](Reads reads) {
    return Reading::get(reads, key, {offset, into.size()}, Counted::yes)
        .into(into.data())
        .run()
        .take_object();
  });
}

PutResult Directory::put(std::string_view key, std::string_view value,
                         const PutOptions& options) const {
  return write_key<PutResult>(*this, key, value.size(), options,
                              [&](Writes writes) { return writes.put(key, value, options); });
}

PutResult Directory::put_if_absent(std::string_view key, std::string_view value,
                                   const PutOptions& options) const {
  return write_key<PutResult>(*this, key, value.size(), options, [&](Writes writes) {
    return writes.put_if(key, std::nullopt, value, options);
  });
}

PutResult Directory::put_if_version(std::string_view key, std::uint64_t version,
                                    std::string_view value, const PutOptions& options) const {
  return write_key<PutResult>(*this, key, value.size(), options, [&](Writes writes) {
    return writes.put_if(key, format::Version{version}, value, options);
  });
}

PutResult Directory::extend(std::string_view key,
                            std::optional<std::chrono::milliseconds> ttl) const {
  return write_key<PutResult>(*this, key, 0, {.ttl = ttl},
                              [&](Writes writes) { return writes.extend(key, ttl); });
}

Result<Object> Directory::get_or_load(std::string_view key,
                                      const std::function<Result<std::string>()>& load,
                                      const PutOptions& options) const {
  Result<Object> result = util::out_of_memory();
  util::if_memory_allows([&] {
    const Status checked = store::check_put_options(options);
    Lookup<Object> hit = checked ? get(key) : checked.error();
    if (hit.missed()) {
      result = store::load_once(engine_->gateway(), *state_, key, load, options);
    } else {
      result = hit ? Result<Object>(std::move(*hit)) : hit.error();
    }
  });
  return result;
}

Result<Object> Directory::load_range(std::string_view key, const Source& source, Range range,
                                     const RangeLoader& load, const PutOptions& options) const {
  Result<Object> result = util::out_of_memory();
  util::if_memory_allows([&] {
    Status checked = store::check_key(key);
    if (checked) checked = store::check_source(source, options);
    if (checked) checked = store::check_read_size(store::clip(range, source.size).length);
    result = checked ? store::load_range(store::gateway_of(engine_), *state_, key, source, range,
                                         load, options)
                     : checked.error();
  });
  return result;
}

Result<bool> Directory::remove(std::string_view key) const {
  return write_key<Result<bool>>(*this, key, 0, {}, [&](Writes writes) {
    return writes.remove(key, Writes::Removal::remove);
  });
}

Result<bool> Directory::remove_if_version(std::string_view key, std::uint64_t version) const {
  return write_key<Result<bool>>(*this, key, 0, {}, [&](Writes writes) {
    return writes.remove_if(key, format::Version{version});
  });
}

Result<bool> Directory::evict(std::string_view key) const {
  return write_key<Result<bool>>(
      *this, key, 0, {}, [&](Writes writes) { return writes.remove(key, Writes::Removal::evict); });
}

void Directory::announce(std::string_view key, std::uint64_t size) const {
  (void)write_key<Status>(*this, key, size, {}, [&](Writes writes) {
    writes.announce(key, size);
    return Status();
  });
}

void Directory::forgo(std::string_view key, std::uint64_t size, const PutOptions& options) const {
  (void)write_key<Status>(*this, key, size, options, [&](Writes writes) {
    writes.forgo(key, size, options);
    return Status();
  });
}

Result<bool> Directory::refresh(std::string_view key, std::uint32_t prior_requests) const {
  return write_key<Result<bool>>(
      *this, key, 0, {}, [&](Writes writes) { return writes.refresh(key, prior_requests); });
}

Result<Appraisal> Directory::appraisal() const {
  return engine_->gateway().call<Result<Appraisal>>(Intent::read, *state_, [&] {
    return Appraisal([engine = engine_, appraiser = engine_->appraiser(*state_)](
                         const Prospect& prospect) { return appraiser.worth(prospect); });
  });
}

void Directory::release(std::string_view key, Range range) const {
  (void)read_key<Status>(*this, key, [&](Reads reads) {
    reads.release(key, range);
    return Status();
  });
}

Status Directory::purge() const {
  return engine_->gateway().call<Status>(
      Intent::write, *state_, [&] { return engine_->gateway().writes(*state_).purge(); });
}

Status Directory::drop() const {
  return engine_->gateway().call<Status>(Intent::write, *state_,
                                         [&] { return engine_->drop(*state_); });
}

Result<DirectoryStats> Directory::stats() const {
  return engine_->gateway().call<Result<DirectoryStats>>(
      Intent::read, *state_, [&] { return engine_->stats_of(*state_); });
}

Lookup<Reader> Directory::open(std::string_view key) const {
  return open_object(store::gateway_of(engine_), *this, key, Counted::yes);
}

Lookup<Reader> Directory::peek(std::string_view key) const {
  return open_object(store::gateway_of(engine_), *this, key, Counted::no);
}

Result<Writer> Directory::write(std::string_view key, std::optional<std::uint64_t> size,
                                const PutOptions& options) const {
  return write_key<Result<Writer>>(*this, key, size.value_or(0), options, [&](Writes writes) {
    return Access::make<Writer>(util::or_undo(
        [&] {
          return std::make_unique<store::Upload>(store::gateway_of(engine_), *state_, key, size,
                                                 options);
        },
        [&] { (void)writes.give_up(key, 0, options, util::out_of_memory()); }));
  });
}

Lookup<Reader> Directory::declare(std::string_view key, std::uint64_t size,
                                  const PutOptions& options) const {
  return write_key<Lookup<Reader>>(*this, key, size, options, [&](Writes /*writes*/) {
    return store::as_reader(
        store::declare_object(store::gateway_of(engine_), *state_, key, size, options));
  });
}

Lookup<Parts> Directory::attach(std::string_view key, const Source& source,
                                const PutOptions& options) const {
  return read_key<Lookup<Parts>>(*this, key, [&](Reads /*reads*/) -> Lookup<Parts> {
    ALLOT_TRY(store::check_source(source, options));
    Lookup<Reader> reader =
        store::as_reader(store::attach_object(store::gateway_of(engine_), *state_, key, source,
                                              options, engine_->gateway().most_allowed()));
    if (!reader) return reader.failed() ? Lookup<Parts>(reader.error()) : Miss{};
    return Access::make<Parts>(std::move(*reader));
  });
}

DirectorySettings Directory::settings() const {
  auto settings = engine_->gateway().look(
      [&] { return std::optional(store::Locked(*state_).directory.settings); });
  // Not the defaults, which a caller would change a little and pass to configure().
  return settings ? std::move(*settings) : DirectorySettings{.policy = ""};
}

Status Directory::configure(const DirectorySettings& settings) const {
  return engine_->gateway().call<Status>(Intent::write, *state_, [&] {
    const Status checked = store::check_settings(settings);
    return checked ? engine_->configure(*state_, settings) : checked;
  });
}

}  // namespace allot
