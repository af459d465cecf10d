#include <allot/store.h>

#include "api/access.h"
#include "engine/engine.h"
#include "objects/settings.h"
#include "policy/policies.h"
#include "util/errors.h"

namespace allot {
namespace {

using store::Intent;

/// An empty value, once the store has moved to another handle.
template <typename Look>
auto look_at(const std::shared_ptr<store::Engine>& engine, Look look) {
  return engine ? engine->gateway().look(look) : decltype(look()){};
}

// Released programs copy and destroy a handle inline, so its one owning pointer must keep both.
Directory handle_on(const std::shared_ptr<store::Engine>& engine,
                    const std::shared_ptr<store::OpenDirectory>& state) {
  const auto both = std::make_shared<
      std::pair<std::shared_ptr<store::Engine>, std::shared_ptr<store::OpenDirectory>>>(engine,
                                                                                        state);
  return store::Access::make<Directory>(std::shared_ptr<store::Engine>(both, engine.get()),
                                        state.get());
}

}  // namespace

Store::Store(std::shared_ptr<store::Engine> engine) : engine_(std::move(engine)) {}
Store::Store(Store&& other) noexcept = default;

Store& Store::operator=(Store&& other) noexcept {
  if (this != &other) {
    (void)close();
    engine_ = std::move(other.engine_);
  }
  return *this;
}

Store::~Store() { (void)close(); }

Status Store::close() { return engine_ ? engine_->close() : Status(); }

Result<Directory> Store::directory(std::string_view name) const {
  if (Lookup<Directory> found = find_directory(name); !found.missed())
    return util::without_exceptions<Result<Directory>>(
        [&] { return found ? Result<Directory>(*found) : found.error(); });
  return call_store<Result<Directory>>(engine_, Intent::write, [&]() -> Result<Directory> {
    const Result<std::shared_ptr<store::OpenDirectory>> state = engine_->create_directory(name);
    if (!state) return state.error();
    return handle_on(engine_, *state);
  });
}

Lookup<Directory> Store::find_directory(std::string_view name) const {
  return call_store<Lookup<Directory>>(engine_, Intent::read, [&]() -> Lookup<Directory> {
    ALLOT_TRY(store::check_directory_name(name));
    const auto state = engine_->directories().find_as<store::OpenDirectory>(name);
    if (state == nullptr) return Miss{};
    return handle_on(engine_, state);
  });
}

std::vector<std::string> Store::directory_names() const {
  return look_at(engine_, [&] {
    std::vector<std::string> names;
    for (const auto& directory : engine_->directories().all()) names.push_back(directory->name);
    return names;
  });
}

Status Store::flush() const {
  return call_store<Status>(engine_, Intent::read, [&] { return engine_->flush(); });
}

Status Store::resize(std::uint64_t capacity) const {
  return call_store<Status>(engine_, Intent::write, [&] { return engine_->resize(capacity); });
}

Status Store::set_write_budget(std::uint64_t bytes_per_day) const {
  return call_store<Status>(engine_, Intent::write, [&] {
    engine_->set_write_budget(bytes_per_day);
    return Status();
  });
}

Status Store::set_ram_tier(std::uint64_t bytes) const {
  return call_store<Status>(engine_, Intent::read, [&] { return engine_->set_ram_tier(bytes); });
}

std::uint64_t Store::part_size() const { return engine_ ? engine_->gateway().part_size() : 0; }

Stats Store::stats() const {
  return look_at(engine_, [&] { return engine_->stats(store::Detail::directories); });
}

Stats Store::totals() const {
  return look_at(engine_, [&] { return engine_->stats(store::Detail::totals); });
}

Allocation Store::allocation() const {
  return look_at(engine_, [&] { return engine_->allocation(); });
}

std::vector<OwnedExtents> Store::owned_extents() const {
  return look_at(engine_, [&] { return engine_->owned_extents(); });
}

RamUse Store::ram_use() const {
  return look_at(engine_, [&] { return engine_->ram_use(); });
}

const char* version() { return ALLOT_VERSION; }

std::vector<std::string> policy_names() {
  std::vector<std::string> names;
  const bool listed = util::if_memory_allows([&] {
    for (const policy::Policy* known : policy::all()) names.emplace_back(known->name());
  });
  if (!listed) names.clear();
  return names;
}

}  // namespace allot
