#include "edge/fleet/membership/standing.h"

namespace allot::edge::fleet {

bool Standing::trusted(Instant now) const {
  // In this order: a tick changes the state before it hides the pause.
  return now - last_tick_.load() < away_after_ && state_ == State::current;
}

void Standing::tick(Instant now) {
  const std::lock_guard lock(mutex_);
  if (now - last_tick_.load() >= away_after_) {
    doubted_ = now;
    if (state_ == State::current) state_ = State::paused;
  }
  last_tick_ = now;
}

void Standing::caught_up(Instant asked) {
  const std::lock_guard lock(mutex_);
  if (asked >= doubted_) state_ = State::current;
}

void Standing::level_with_peers(Instant asked) {
  const std::lock_guard lock(mutex_);
  if (asked >= doubted_ && state_ == State::paused) state_ = State::current;
}

void Standing::fell_behind(Instant now) {
  const std::lock_guard lock(mutex_);
  doubted_ = now;
  state_ = State::behind;
}

}  // namespace allot::edge::fleet
