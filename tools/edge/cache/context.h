#pragma once

#include <memory>

#include "edge/cache/cache.h"
#include "edge/cache/origins.h"
#include "edge/cache/store_queue.h"

namespace allot::edge {

/// What the coroutines of one event loop work with. It lives on that loop's thread.
struct Context {
  Context(Loop& own_loop, Cache& shared_cache, std::shared_ptr<const Settings> first_settings)
      : loop(own_loop),
        cache(shared_cache),
        settings(std::move(first_settings)),
        origins(loop, cache) {}

  /// Makes it if need be. See Cache::make_directory.
  Task<std::optional<Directory>> directory_for_storing(const Settings& in_force,
                                                       std::string_view name, bool for_an_error);

  Loop& loop;
  Cache& cache;
  /// A reload replaces them, so take a copy before any wait.
  std::shared_ptr<const Settings> settings;
  StoreQueue queue;
  Origins origins;
};

}  // namespace allot::edge
