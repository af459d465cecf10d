// get_or_load and load_range: what is missing is loaded once for all who want it, in any process.
//
// An exception from a loader passes on to its own caller alone,
// and is an error for those who wait. So is std::bad_alloc.
#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "backend/backend.h"
#include "util/memory.h"

namespace allot::store {

/// Asked now and then during another caller's load. If it says no, the call is cancelled.
using KeepWaiting = std::function<bool()>;

Result<Object> get_or_load(DirectoryBackend& directory, std::string_view key,
                           const std::function<Result<std::string>()>& load,
                           const PutOptions& options);
Result<Object> load_range(DirectoryBackend& directory, std::string_view key, const Source& source,
                          Range range, const RangeLoader& load, const PutOptions& options,
                          const KeepWaiting& keep_waiting = {});

/// Where the store cannot be asked, the load is the caller's own and stores nothing.
LoadPtr join_load(DirectoryBackend& directory, std::string_view key,
                  const std::optional<Source>& origin, PartRange parts);
/// For another caller's.
Lookup<Object> await_load(Load& load, const KeepWaiting& keep_waiting = {});

/// Runs `fetch()`, and ends the load if that fails.
template <typename Fetch>
Result<std::string> run_loader(Load& load, Fetch fetch) {
  Result<std::string> loaded = util::out_of_memory();
  util::or_undo(
      [&] { util::if_memory_allows([&] { loaded = fetch(); }); },
      [&] { load.end(Error(ErrorCode::internal, "the load ended with an exception"), false); });
  if (!loaded) load.end(loaded.error(), false);
  return loaded;
}

}  // namespace allot::store
