// Tells a program of this project which objects have left a store. It is not public.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace allot::store {

class Engine;

/// One for a store, which must stay open. Thread-safe, and it never waits for the device.
///
/// The compactor drops an object without reading its key. So objects go by fingerprints, and the
/// watcher keeps what each stands for.
class EvictionWatch {
 public:
  using Fingerprint = std::uint64_t;

  explicit EvictionWatch(const Store& store);

  /// A purge of the directory gives its keys new ones.
  [[nodiscard]] Fingerprint fingerprint(const Directory& directory, std::string_view key) const;
  [[nodiscard]] bool holds(Fingerprint object) const;
  /// What was evicted, removed, expired or purged since the last call; it may be back already.
  /// None after more than a million, when anything may have gone.
  std::optional<std::vector<Fingerprint>> take();

 private:
  Engine& engine_;
};

}  // namespace allot::store
