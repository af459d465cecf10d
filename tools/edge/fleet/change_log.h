// Notices and purges, in one order for the whole fleet.
//
// The changes are live keys, so compacting etcd's history loses none. Each is keyed by the number
// of bytes before it: that bounds the log by size, and shows a reader any gap.
#pragma once

#include <functional>
#include <mutex>
#include <optional>

#include "edge/fleet/keyspace.h"
#include "edge/fleet/messages.h"

namespace allot::edge::fleet {

/// Thread-safe.
class ChangeLog {
 public:
  struct Reader {
    /// The next change, and the position after it.
    std::function<Status(std::string_view change, Position after)> apply;
    /// Reading goes on from `next`. If `lost`, changes before it were missed for good.
    std::function<Status(Position next, bool lost)> skip;
  };

  /// It keeps the latest `retention` bytes of changes.
  ChangeLog(const Keyspace& keys, std::uint64_t retention) : keys_(keys), retention_(retention) {}

  /// Starts a log if there is none. Fails if the log is that of another secret.
  Result<Position> end();
  /// Returns the position after the change.
  Result<Position> append(std::string_view change);
  /// Reads to the end. With no `from`, it starts at the oldest change that is kept.
  Status read(std::optional<Position> from, const Reader& reader);

 private:
  struct Head {
    Position end;
    std::int64_t revision = 0;
  };

  Result<Head> head();

  const Keyspace& keys_;
  std::uint64_t retention_;
  std::mutex appending_;
};

}  // namespace allot::edge::fleet
