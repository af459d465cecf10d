// A directory, with the calls that are under way in it. A Directory handle stands for one.
#pragma once

#include <allot/object.h>
#include <future>
#include <map>

#include "control/controlled_directory.h"
#include "util/fork.h"

namespace allot::store {

/// On a key, for a load or a put that must not overtake another write.
struct Watch {
  /// The version and the size of a Source.
  using Origin = std::optional<std::pair<std::string_view, std::uint64_t>>;

  /// What is being loaded, if anything. A whole object has no origin, and one part.
  Origin origin{};
  PartRange parts{};
  /// A miss tells those who wait to look again.
  std::shared_future<Lookup<Object>> result{};
  bool is_awaited = false;
  /// The key was put or removed meanwhile.
  bool superseded = false;
};

struct OpenDirectory : ControlledDirectory {
  using ControlledDirectory::ControlledDirectory;

  std::shared_ptr<OpenDirectory> shared() { return {shared_from_this(), this}; }
  void supersede(std::string_view key, const Watch* spared) ALLOT_REQUIRES(share_lock) {
    ++changes;
    for (auto [at, end] = watches.equal_range(key); at != end; ++at)
      at->second.superseded |= &at->second != spared;
  }
  void supersede_prefix(std::string_view prefix) ALLOT_REQUIRES(share_lock) {
    ++changes;
    for (auto& [key, watch] : watches) watch.superseded |= key.starts_with(prefix);
  }

  /// What it last wrote was sparse, so a key that it misses most likely is too.
  std::atomic<bool> fills_ranges{false};
  /// Puts and removals so far.
  std::uint64_t changes ALLOT_GUARDED_BY(share_lock) = 0;
  std::uint64_t announcements ALLOT_GUARDED_BY(share_lock) = 0;
  /// For one change of settings, or a drop, at a time. It is taken before all other locks.
  util::Mutex settings_mutex;
  std::multimap<std::string_view, Watch> watches ALLOT_GUARDED_BY(share_lock);
};

/// Keeps a watch in its directory, however its caller leaves.
class Watching {
 public:
  Watching(const Locked& /*its_lock*/, OpenDirectory& directory, std::string_view key,
           Watch watch = {})
      : directory_(directory), entry_(directory.watches.emplace(key, std::move(watch))) {}
  Watching(Watching&&) = delete;
  ~Watching() {
    if (home_.was_left()) return;
    const Locked locked(directory_);
    directory_.watches.erase(entry_);
  }

  [[nodiscard]] const Watch* watch() const { return &entry_->second; }

 private:
  util::HomeProcess home_;
  OpenDirectory& directory_;
  std::multimap<std::string_view, Watch>::iterator entry_;
};

}  // namespace allot::store
