#include <allot/store.h>

#include "api/access.h"
#include "policy/policies.h"

namespace allot {
namespace {

using store::Access;
using store::call_store;
using store::StoreBackend;

template <typename... Arguments>
Status change(const Store& store, Status (StoreBackend::*call)(Arguments...),
              Arguments... arguments) {
  return call_store<Status>(store,
                            [&](StoreBackend& backend) { return (backend.*call)(arguments...); });
}

/// An empty value if the call fails.
template <typename T, typename... Arguments>
T look_at(const Store& store, Result<T> (StoreBackend::*call)(Arguments...),
          Arguments... arguments) {
  auto seen = call_store<Result<T>>(
      store, [&](StoreBackend& backend) { return (backend.*call)(arguments...); });
  return seen ? std::move(*seen) : T{};
}

Lookup<Directory> directory_in(const Store& store, std::string_view name, bool creates) {
  return call_store<Lookup<Directory>>(store, [&](StoreBackend& backend) {
    return Access::found<Directory>(backend.directory(name, creates));
  });
}

}  // namespace

Store::Store(std::shared_ptr<StoreBackend> backend) : backend_(std::move(backend)) {}
Store::Store(Store&& other) noexcept = default;

Store& Store::operator=(Store&& other) noexcept {
  if (this != &other) {
    (void)close();
    backend_ = std::move(other.backend_);
  }
  return *this;
}

Store::~Store() { (void)close(); }

Status Store::close() { return backend_ ? backend_->close() : Status(); }

Result<Directory> Store::directory(std::string_view name) const {
  Lookup<Directory> found = directory_in(*this, name, true);
  return found ? std::move(*found) : util::error_of<Result<Directory>>(found);
}

Lookup<Directory> Store::find_directory(std::string_view name) const {
  return directory_in(*this, name, false);
}

std::vector<std::string> Store::directory_names() const {
  return look_at(*this, &StoreBackend::directory_names);
}

Status Store::flush() const { return change(*this, &StoreBackend::flush); }

Status Store::resize(std::uint64_t capacity) const {
  return change(*this, &StoreBackend::resize, capacity);
}

Status Store::set_write_budget(std::uint64_t bytes_per_day) const {
  return change(*this, &StoreBackend::set_write_budget, bytes_per_day);
}

Status Store::set_ram_tier(std::uint64_t bytes) const {
  return change(*this, &StoreBackend::set_ram_tier, bytes);
}

std::uint64_t Store::part_size() const { return backend_ ? backend_->part_size() : 0; }

Stats Store::stats() const {
  return look_at(*this, &StoreBackend::stats, store::Detail::directories);
}
Stats Store::totals() const { return look_at(*this, &StoreBackend::stats, store::Detail::totals); }
Allocation Store::allocation() const { return look_at(*this, &StoreBackend::allocation); }

std::vector<OwnedExtents> Store::owned_extents() const {
  return look_at(*this, &StoreBackend::owned_extents);
}

RamUse Store::ram_use() const { return look_at(*this, &StoreBackend::ram_use); }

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
