// Two keys of one directory that have the same hash replace each other, but a pin must never go
// that way. Only its record tells whose it is, and that is read while no lock is held.
#pragma once

#include <optional>
#include <string_view>

#include "objects/objects.h"
#include "request/read_path.h"

namespace allot::store {

/// For one write of one key.
class PinCheck {
 public:
  enum class Finding {
    /// The hash has no entry, one that is not pinned, or the key's own.
    may_replace,
    pin_of_another_key,
    /// Call read(), and look again.
    unread,
  };

  PinCheck(const ReadPath& path, OpenDirectory& directory, std::string_view key)
      : path_(path), directory_(directory), key_(key) {}

  Finding look() ALLOT_REQUIRES(share_lock);
  /// A record that cannot be read, or not for lack of memory, counts as the key's own.
  void read() ALLOT_EXCLUDES(share_lock);

  /// Runs `work(Locked&, may_replace)` once that is known.
  template <typename Work>
  auto when_known(Work work) ALLOT_EXCLUDES(share_lock) {
    for (;; read()) {
      const Locked locked(directory_);
      if (const Finding finding = look(); finding != Finding::unread)
        return work(locked, finding == Finding::may_replace);
    }
  }

 private:
  const ReadPath& path_;
  OpenDirectory& directory_;
  std::string_view key_;
  /// The pin that it has last seen, and what it knows of that.
  std::optional<log::Location> pin_;
  Finding finding_ = Finding::unread;
};

}  // namespace allot::store
