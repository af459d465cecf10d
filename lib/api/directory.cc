#include <allot/directory.h>

#include "engine/engine.h"
#include "objects/settings.h"
#include "request/access.h"
#include "request/loads.h"
#include "request/streams.h"

namespace allot {
namespace {

using store::Counted;
using store::Intent;
using store::Reads;
using store::Writes;

template <typename Outcome, typename Work>
Outcome call_with_key(store::Engine& engine, Intent intent, std::string_view key, Work work) {
  return engine.call<Outcome>(intent, [&]() -> Outcome {
    if (Status checked = store::check_key(key); !checked) return checked.error();
    return work();
  });
}

template <typename Outcome, typename Work>
Outcome call_to_put(store::Engine& engine, std::string_view key, std::uint64_t size,
                    const PutOptions& options, Work work) {
  return call_with_key<Outcome>(engine, Intent::write, key, [&]() -> Outcome {
    if (Status checked = store::check_object_size(size); !checked) return checked.error();
    if (Status checked = store::check_put_options(options); !checked) return checked.error();
    return work();
  });
}

Lookup<store::Found> find_listed(store::Core& core, store::DirectoryState& directory,
                                 std::uint64_t hash) {
  Reads reads(core, directory);
  const std::optional<log::Location> location = reads.locate(hash, Counted::no);
  std::optional<log::Loaded> loaded =
      location ? reads.load(*location, log::Keep::nothing) : std::nullopt;
  if (!loaded) return Miss{};
  const std::string_view key = loaded->record.key;
  std::optional<store::Found> found = reads.accept(key, hash, std::move(*loaded));
  if (!found) return Miss{};
  return std::move(*found);
}

std::uint64_t held_bytes(const store::Core& core, store::DirectoryState& directory,
                         const store::Found& found) {
  if (!found.has_parts()) return found.size();
  const store::Locked locked(directory);
  const auto large = directory.larges.find(found.record().attributes.version);
  if (large == directory.larges.end()) return 0;
  const util::Runs& parts = large->second->parts;
  const auto start_of = [&](std::uint64_t part) {
    return std::min(part * core.volume.part_size, found.size());
  };
  std::uint64_t bytes = 0;
  for (auto first = parts.next_present(0); first;
       first = parts.next_present(parts.next_missing(*first))) {
    bytes += start_of(parts.next_missing(*first)) - start_of(*first);
  }
  return bytes;
}

}  // namespace

Directory::Directory(std::shared_ptr<store::Engine> engine, store::DirectoryState* state)
    : engine_(std::move(engine)), state_(state) {}

const std::string& Directory::name() const { return state_->name; }

Lookup<Object> Directory::get(std::string_view key, Range range) const {
  return call_with_key<Lookup<Object>>(
      *engine_, Intent::read, key, [&] { return Reads(engine_->core(), *state_).get(key, range); });
}

PutResult Directory::put(std::string_view key, std::string_view value,
                         const PutOptions& options) const {
  return call_to_put<PutResult>(*engine_, key, value.size(), options,
                                [&] { return Writes(*engine_, *state_).put(key, value, options); });
}

Result<Object> Directory::get_or_load(std::string_view key,
                                      const std::function<Result<std::string>()>& load,
                                      const PutOptions& options) const {
  Result<Object> result = util::out_of_memory();
  util::if_memory_allows([&] {
    const Status checked = store::check_put_options(options);
    Lookup<Object> hit = checked ? get(key) : checked.error();
    if (hit.missed()) {
      result = store::load_once(*engine_, *state_, key, load, options);
    } else {
      result = hit ? Result<Object>(std::move(*hit)) : hit.error();
    }
  });
  return result;
}

Result<bool> Directory::remove(std::string_view key) const {
  return call_with_key<Result<bool>>(*engine_, Intent::write, key, [&] {
    return Writes(*engine_, *state_).remove(key, Writes::Removal::remove);
  });
}

Result<bool> Directory::evict(std::string_view key) const {
  return call_with_key<Result<bool>>(*engine_, Intent::write, key, [&] {
    return Writes(*engine_, *state_).remove(key, Writes::Removal::evict);
  });
}

void Directory::announce(std::string_view key, std::uint64_t size) const {
  (void)call_to_put<Status>(*engine_, key, size, {}, [&] {
    Writes(*engine_, *state_).announce(key, size);
    return Status();
  });
}

void Directory::release(std::string_view key, Range range) const {
  (void)call_with_key<Status>(*engine_, Intent::read, key, [&] {
    Reads(engine_->core(), *state_).release(key, range);
    return Status();
  });
}

Status Directory::purge() const {
  return engine_->call<Status>(Intent::write, [&] { return Writes(*engine_, *state_).purge(); });
}

Lookup<Reader> Directory::open(std::string_view key) const {
  return call_with_key<Lookup<Reader>>(*engine_, Intent::read, key, [&] {
    return store::open_object(engine_, *state_, key,
                              Reads(engine_->core(), *state_).find(key, Counted::yes),
                              Counted::yes);
  });
}

Lookup<Reader> Directory::peek(std::string_view key) const {
  return call_with_key<Lookup<Reader>>(*engine_, Intent::read, key, [&] {
    return store::open_object(engine_, *state_, key,
                              Reads(engine_->core(), *state_).find(key, Counted::no), Counted::no);
  });
}

Result<Writer> Directory::write(std::string_view key, std::optional<std::uint64_t> size,
                                const PutOptions& options) const {
  return call_to_put<Result<Writer>>(*engine_, key, size.value_or(0), options, [&] {
    return store::Access::make<Writer>(util::or_undo(
        [&] { return std::make_unique<store::Upload>(engine_, *state_, key, size, options); },
        [&] { (void)Writes(*engine_, *state_).give_up(key, 0, options, util::out_of_memory()); }));
  });
}

Lookup<Reader> Directory::declare(std::string_view key, std::uint64_t size,
                                  const PutOptions& options) const {
  return call_to_put<Lookup<Reader>>(*engine_, key, size, options, [&] {
    return store::declare_object(engine_, *state_, key, size, options);
  });
}

Status Directory::list(const std::function<bool(const ListedObject&)>& visit) const {
  using Hashes = Result<std::vector<std::uint64_t>>;
  const auto hashes = engine_->call<Hashes>(
      Intent::read, [&] { return Hashes(engine_->listing().key_hashes(state_->id)); });
  const auto failure = [](const auto& outcome) {
    return util::without_exceptions<Status>([&] { return outcome.error(); });
  };
  if (!hashes) return failure(hashes);
  for (const std::uint64_t hash : *hashes) {
    const auto found = engine_->call<Lookup<store::Found>>(
        Intent::read, [&] { return find_listed(engine_->core(), *state_, hash); });
    if (found.failed()) return failure(found);
    if (found && !visit({found->record().key, found->record().metadata, found->info(),
                         held_bytes(engine_->core(), *state_, *found)}))
      break;
  }
  return {};
}

DirectorySettings Directory::settings() const {
  auto settings =
      engine_->look([&] { return std::optional(store::Locked(*state_).directory.settings); });
  // Not the defaults, which a caller would change a little and pass to configure().
  return settings ? std::move(*settings) : DirectorySettings{.policy = ""};
}

Status Directory::configure(const DirectorySettings& settings) const {
  return engine_->call<Status>(Intent::write, [&] {
    const Status checked = store::check_settings(settings);
    return checked ? engine_->configure(*state_, settings) : checked;
  });
}

}  // namespace allot
