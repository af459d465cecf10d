#include "edge/cache/origin_health.h"

namespace allot::edge {

void OriginHealth::note_answer(const std::string& origin, int status) {
  const std::lock_guard lock(mutex_);
  History& record = records_[origin];
  ++record.state.answers;
  if (status >= 500) ++record.state.server_errors;
  record.state.down_since.reset();
  record.hangs_until = {};
}

void OriginHealth::note_failure(const std::string& origin, std::chrono::milliseconds waited) {
  constexpr std::chrono::seconds rest{5};
  const std::lock_guard lock(mutex_);
  History& record = records_[origin];
  ++record.state.failures;
  if (!record.state.down_since) record.state.down_since = Time::clock::now();
  record.avoid_until = after(rest);
  // Long enough for the next attempt to end, one way or the other.
  record.hangs_until = waited.count() > 0 ? after(2 * waited + rest) : Deadline();
}

OriginHealth::History OriginHealth::record_of(const std::string& origin) const {
  const std::lock_guard lock(mutex_);
  const auto found = records_.find(origin);
  return found == records_.end() ? History() : found->second;
}

bool OriginHealth::failed_of_late(const std::string& origin) const {
  return record_of(origin).avoid_until > Deadline::clock::now();
}

bool OriginHealth::hangs(const std::string& origin) const {
  return record_of(origin).hangs_until > Deadline::clock::now();
}

OriginState OriginHealth::state_of(const std::string& origin) const {
  return record_of(origin).state;
}

}  // namespace allot::edge
