#include "local/eviction_watch.h"

#include "api/access.h"
#include "engine/engine.h"

namespace allot::store {

EvictionWatch::EvictionWatch(const Store& store) : engine_(Access::engine(store)) {
  engine_.evictions().watch();
}

EvictionWatch::Fingerprint EvictionWatch::fingerprint(const Directory& directory,
                                                      std::string_view key) const {
  return index::Index::significant(
      engine_.gateway().reads(*Access::backend(directory)->target(key).directory).hash_of(key));
}

bool EvictionWatch::holds(Fingerprint object) const {
  return engine_.gateway().path().index.has(object);
}

std::optional<std::vector<EvictionWatch::Fingerprint>> EvictionWatch::take() {
  return engine_.evictions().take();
}

}  // namespace allot::store
