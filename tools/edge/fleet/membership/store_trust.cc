#include "edge/fleet/membership/store_trust.h"

namespace allot::edge::fleet {

bool StoreTrust::trusted(Instant now) const {
  // In this order: a tick changes the state before it hides the pause.
  return now - last_tick_.load() < away_after_ && state_ == State::current;
}

void StoreTrust::tick(Instant now) {
  const std::lock_guard lock(mutex_);
  if (now - last_tick_.load() >= away_after_) {
    doubted_ = now;
    if (state_ == State::current) state_ = State::paused;
  }
  last_tick_ = now;
}

void StoreTrust::caught_up(Instant asked) {
  const std::lock_guard lock(mutex_);
  if (asked >= doubted_) state_ = State::current;
}

void StoreTrust::level_with_peers(Instant asked) {
  const std::lock_guard lock(mutex_);
  if (asked >= doubted_ && state_ == State::paused) state_ = State::current;
}

void StoreTrust::fell_behind(Instant now) {
  const std::lock_guard lock(mutex_);
  doubted_ = now;
  state_ = State::behind;
}

}  // namespace allot::edge::fleet
