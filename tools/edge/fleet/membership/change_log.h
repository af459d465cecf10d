// Notices and purges, in one order for the whole fleet.
//
// The changes are live keys, so compacting etcd's history loses none. Each is keyed by the number
// of bytes before it: that bounds the log by size, and shows a reader any gap.
//
// An etcd that goes back to a snapshot gives out the same offsets again. So each change has a
// random mark and names the mark before it, and a reader keeps the last that it saw. One that finds
// another mark there knows of changes that the log has lost, and that other nodes may have missed.
// It starts a new log, which tells them all.
#pragma once

#include <functional>
#include <mutex>
#include <optional>

#include "edge/fleet/common/messages.h"
#include "edge/fleet/membership/keyspace.h"

namespace allot::edge::fleet {

struct Bookmark {
  Position position;
  /// Of the change before it: 0 if there is none, or release 0.1 wrote it. Unknown in a position
  /// that release 0.1 saved.
  std::optional<std::uint64_t> mark = 0;

  bool operator==(const Bookmark&) const = default;
};

/// Whether `log` was started after `other`. Those of release 0.1 come first, in no order.
bool is_later_log(std::uint64_t log, std::uint64_t other);

/// Thread-safe.
class ChangeLog {
 public:
  struct Visitor {
    /// The next change, and the position after it.
    std::function<Status(std::string_view change, const Bookmark& after)> apply;
    /// Reading goes on from `next`. If `lost`, changes before it were missed for good.
    std::function<Status(const Bookmark& next, bool lost)> skip;
  };

  /// It keeps the latest `retention` bytes of changes.
  ChangeLog(const Keyspace& keys, std::uint64_t retention) : keys_(keys), retention_(retention) {}

  /// Starts a log if there is none. Fails if the log is that of another secret.
  Result<Position> end();
  /// Returns the position after the change.
  Result<Position> append(std::string_view change);
  /// Reads to the end. With no `from`, it starts at the oldest change that is kept.
  Status read(const std::optional<Bookmark>& from, const Visitor& visitor);

 private:
  struct Head {
    Bookmark end;
    std::int64_t revision = 0;
  };

  Result<Head> head();
  /// Replaces the log, unless it has changed since `found`, by one that is later than `known` too.
  Status start_anew(const Head& found, std::uint64_t known);
  /// Reads from `at`, which it advances, to `end`. False if the log does not lead through `at`.
  Result<bool> follow(Bookmark& at, const Bookmark& end, bool gaps_matter, const Visitor& visitor);
  /// Whether a sound change starts before `position`.
  Result<bool> has_change_before(const Position& position);

  const Keyspace& keys_;
  std::uint64_t retention_;
  std::mutex appending_;
};

}  // namespace allot::edge::fleet
