// Whether this node may have missed a purge, and so must not serve from its store.
#pragma once

#include <atomic>
#include <chrono>
#include <mutex>

#include "edge/fleet/common/host.h"

namespace allot::edge::fleet {

/// Thread-safe. A node starts out behind: it cannot know what happened while it was down.
class StoreTrust {
 public:
  /// A node that has not run for `away_after` has been away.
  StoreTrust(std::chrono::milliseconds away_after, Instant now)
      : away_after_(away_after), last_tick_(now), doubted_(now) {}

  [[nodiscard]] bool trusted(Instant now) const;
  /// Shows that the process is running. Call it often.
  void tick(Instant now);

  /// The node has applied all that etcd had at `asked`.
  void caught_up(Instant asked);
  /// Without etcd, at `asked`, no peer knew of more. That excuses a pause, and nothing else.
  void level_with_peers(Instant asked);
  /// Only catching up ends this.
  void fell_behind(Instant now);

 private:
  enum class State { current, paused, behind };

  const std::chrono::milliseconds away_after_;
  std::atomic<Instant> last_tick_;
  std::atomic<State> state_ = State::behind;
  std::mutex mutex_;
  Instant doubted_;
};

}  // namespace allot::edge::fleet
