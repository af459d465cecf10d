#include <allot/directory.h>

#include "api/access.h"
#include "engine/engine.h"
#include "objects/settings.h"
#include "request/loads.h"
#include "request/open_object.h"
#include "request/range_loads.h"
#include "request/reading.h"
#include "request/upload.h"

namespace allot {
namespace {

using store::Counted;
using store::Intent;
using store::Reading;
using store::Writes;

template <typename Outcome, typename Work>
Outcome call_with_key(store::Engine& engine, const store::OpenDirectory& directory, Intent intent,
                      std::string_view key, Work work) {
  return engine.gateway().call<Outcome>(intent, directory, [&]() -> Outcome {
    if (Status checked = store::check_key(key); !checked) return checked.error();
    return work();
  });
}

template <typename Outcome, typename Work>
Outcome call_to_put(store::Engine& engine, const store::OpenDirectory& directory,
                    std::string_view key, std::uint64_t size, const PutOptions& options,
                    Work work) {
  return call_with_key<Outcome>(engine, directory, Intent::write, key, [&]() -> Outcome {
    if (Status checked = store::check_object_size(size); !checked) return checked.error();
    if (Status checked = store::check_put_options(options); !checked) return checked.error();
    return work();
  });
}

Lookup<Reader> open_object(const std::shared_ptr<store::Engine>& engine,
                           store::OpenDirectory& directory, std::string_view key, Counted counted) {
  return call_with_key<Lookup<Reader>>(*engine, directory, Intent::read, key, [&] {
    const std::shared_ptr<store::Gateway> gateway = store::gateway_of(engine);
    return store::as_reader(
        Reading::open(gateway, gateway->reads(directory), key, counted).run().take_opened());
  });
}

}  // namespace

Directory::Directory(std::shared_ptr<store::Engine> engine, store::OpenDirectory* state)
    : engine_(std::move(engine)), state_(state) {}

const std::string& Directory::name() const { return state_->name; }

Lookup<Object> Directory::get(std::string_view key, Range range) const {
  return call_with_key<Lookup<Object>>(*engine_, *state_, Intent::read, key, [&] {
    return Reading::get(engine_->gateway().reads(*state_), key, range, Counted::yes)
        .run()
        .take_object();
  });
}

Lookup<Object> Directory::get_into(std::string_view key, std::uint64_t offset,
                                   std::span<char> into) const {
  return call_with_key<Lookup<Object>>(*engine_, *state_, Intent::read, key, [&] {
    return Reading::get(engine_->gateway().reads(*state_), key, {offset, into.size()}, Counted::yes)
        .into(into.data())
        .run()
        .take_object();
  });
}

PutResult Directory::put(std::string_view key, std::string_view value,
                         const PutOptions& options) const {
  return call_to_put<PutResult>(*engine_, *state_, key, value.size(), options, [&] {
    return engine_->gateway().writes(*state_).put(key, value, options);
  });
}

PutResult Directory::put_if_absent(std::string_view key, std::string_view value,
                                   const PutOptions& options) const {
  return call_to_put<PutResult>(*engine_, *state_, key, value.size(), options, [&] {
    return engine_->gateway().writes(*state_).put_if(key, std::nullopt, value, options);
  });
}

PutResult Directory::put_if_version(std::string_view key, std::uint64_t version,
                                    std::string_view value, const PutOptions& options) const {
  return call_to_put<PutResult>(*engine_, *state_, key, value.size(), options, [&] {
    return engine_->gateway().writes(*state_).put_if(key, format::Version{version}, value, options);
  });
}

PutResult Directory::extend(std::string_view key,
                            std::optional<std::chrono::milliseconds> ttl) const {
  return call_to_put<PutResult>(*engine_, *state_, key, 0, {.ttl = ttl}, [&] {
    return engine_->gateway().writes(*state_).extend(key, ttl);
  });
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
  return call_with_key<Result<bool>>(*engine_, *state_, Intent::write, key, [&] {
    return engine_->gateway().writes(*state_).remove(key, Writes::Removal::remove);
  });
}

Result<bool> Directory::remove_if_version(std::string_view key, std::uint64_t version) const {
  return call_with_key<Result<bool>>(*engine_, *state_, Intent::write, key, [&] {
    return engine_->gateway().writes(*state_).remove_if(key, format::Version{version});
  });
}

Result<bool> Directory::evict(std::string_view key) const {
  return call_with_key<Result<bool>>(*engine_, *state_, Intent::write, key, [&] {
    return engine_->gateway().writes(*state_).remove(key, Writes::Removal::evict);
  });
}

void Directory::announce(std::string_view key, std::uint64_t size) const {
  (void)call_to_put<Status>(*engine_, *state_, key, size, {}, [&] {
    engine_->gateway().writes(*state_).announce(key, size);
    return Status();
  });
}

void Directory::forgo(std::string_view key, std::uint64_t size, const PutOptions& options) const {
  (void)call_to_put<Status>(*engine_, *state_, key, size, options, [&] {
    engine_->gateway().writes(*state_).forgo(key, size, options);
    return Status();
  });
}

Result<bool> Directory::refresh(std::string_view key, std::uint32_t prior_requests) const {
  return call_with_key<Result<bool>>(*engine_, *state_, Intent::write, key, [&] {
    return engine_->gateway().writes(*state_).refresh(key, prior_requests);
  });
}

Result<Appraisal> Directory::appraisal() const {
  return engine_->gateway().call<Result<Appraisal>>(Intent::read, *state_, [&] {
    return Appraisal([engine = engine_, appraiser = engine_->appraiser(*state_)](
                         const Prospect& prospect) { return appraiser.worth(prospect); });
  });
}

void Directory::release(std::string_view key, Range range) const {
  (void)call_with_key<Status>(*engine_, *state_, Intent::read, key, [&] {
    engine_->gateway().reads(*state_).release(key, range);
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
  return open_object(engine_, *state_, key, Counted::yes);
}

Lookup<Reader> Directory::peek(std::string_view key) const {
  return open_object(engine_, *state_, key, Counted::no);
}

Result<Writer> Directory::write(std::string_view key, std::optional<std::uint64_t> size,
                                const PutOptions& options) const {
  return call_to_put<Result<Writer>>(*engine_, *state_, key, size.value_or(0), options, [&] {
    return store::Access::make<Writer>(util::or_undo(
        [&] {
          return std::make_unique<store::Upload>(store::gateway_of(engine_), *state_, key, size,
                                                 options);
        },
        [&] {
          (void)engine_->gateway().writes(*state_).give_up(key, 0, options, util::out_of_memory());
        }));
  });
}

Lookup<Reader> Directory::declare(std::string_view key, std::uint64_t size,
                                  const PutOptions& options) const {
  return call_to_put<Lookup<Reader>>(*engine_, *state_, key, size, options, [&] {
    return store::as_reader(
        store::declare_object(store::gateway_of(engine_), *state_, key, size, options));
  });
}

Lookup<Parts> Directory::attach(std::string_view key, const Source& source,
                                const PutOptions& options) const {
  return call_with_key<Lookup<Parts>>(*engine_, *state_, Intent::read, key, [&]() -> Lookup<Parts> {
    if (Status checked = store::check_source(source, options); !checked) return checked.error();
    Lookup<Reader> reader =
        store::as_reader(store::attach_object(store::gateway_of(engine_), *state_, key, source,
                                              options, engine_->gateway().most_allowed()));
    if (!reader) return reader.failed() ? Lookup<Parts>(reader.error()) : Miss{};
    return store::Access::make<Parts>(std::move(*reader));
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
