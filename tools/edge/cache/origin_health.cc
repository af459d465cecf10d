#include "edge/cache/origin_health.h"

#include <algorithm>

namespace allot::edge {
namespace {

constexpr std::uint64_t telling_run = 3;
constexpr std::chrono::seconds between_probes{2};

// A 501 or a 505 is about the request.
bool shows_outage(int status) { return status >= 500 && status != 501 && status != 505; }

// Without the query: one slow search is one URL, and a probe must not repeat a one-time link.
void remember_path(std::vector<Location>& latest, const Location& asked) {
  const std::string_view path = std::string_view(asked.key).substr(0, asked.key.find('?'));
  if (std::ranges::find(latest, path, &Location::key) != latest.end()) return;
  if (latest.size() == 2) latest.erase(latest.begin());
  latest.push_back({asked.directory, std::string(path)});
}

Location beside(Location other) {
  other.key.replace(other.key.rfind('/') + 1, std::string::npos, "allot-edge-probe");
  return other;
}

}  // namespace

void OriginHealth::note_request(const std::string& origin) {
  const std::lock_guard lock(mutex_);
  records_[origin].state.last_asked = Time::clock::now();
}

void OriginHealth::note_answer(const std::string& origin, const Location& asked, int status) {
  const std::lock_guard lock(mutex_);
  History& record = records_[origin];
  ++record.state.answers;
  if (status >= 500) ++record.state.server_errors;
  record.hangs_until = {};
  if (shows_outage(status))
    return extend_run(origin, asked, {"it answers " + std::to_string(status)});
  if (record.state.down_since) log_.write(LogLevel::info, "origin " + origin + " is up again");
  record.state.down_since.reset();
  record.run = 0;
  record.failed.clear();
  remember_path(record.answered, asked);
}

void OriginHealth::note_failure(const std::string& origin, const Location& asked,
                                const Failure& failure) {
  constexpr std::chrono::seconds rest{5};
  const std::lock_guard lock(mutex_);
  History& record = records_[origin];
  ++record.state.failures;
  record.avoid_until = after(rest);
  // Long enough for the next attempt to end, one way or the other.
  record.hangs_until = failure.waited.count() > 0 ? after(2 * failure.waited + rest) : Deadline();
  extend_run(origin, asked, failure);
}

void OriginHealth::extend_run(const std::string& origin, const Location& asked,
                              const Failure& failure) {
  History& record = records_[origin];
  if (record.run++ == 0) record.run_began = Time::clock::now();
  remember_path(record.failed, asked);
  record.state.cause = failure.cause;
  const bool is_down = failure.is_of_all || (record.run >= telling_run && record.failed.size() > 1);
  if (!is_down || record.state.down_since) return;
  record.state.down_since = record.run_began;
  record.next_probe = std::max(record.next_probe, after(between_probes));
  log_.write(LogLevel::warning, "origin " + origin + " is down: " + failure.cause);
}

std::optional<Location> OriginHealth::begin_probe(const std::string& origin) {
  const std::lock_guard lock(mutex_);
  History& record = records_[origin];
  const bool is_down = record.state.down_since.has_value();
  if ((!is_down && record.run < telling_run) || record.next_probe > Deadline::clock::now())
    return std::nullopt;
  std::vector<Location> paths = record.answered;
  if (is_down) {
    paths.insert(paths.end(), record.failed.begin(), record.failed.end());
  } else {
    // Only another path can tell a failing origin from a failing page.
    std::erase(paths, record.failed.front());
  }
  Location chosen =
      paths.empty() ? beside(record.failed.front()) : paths[record.probes++ % paths.size()];
  record.next_probe = Deadline::max();
  return chosen;
}

void OriginHealth::end_probe(const std::string& origin) {
  const std::lock_guard lock(mutex_);
  records_[origin].next_probe = after(between_probes);
}

bool OriginHealth::failed_of_late(const std::string& origin) const {
  const std::lock_guard lock(mutex_);
  return records_[origin].avoid_until > Deadline::clock::now();
}

bool OriginHealth::hangs(const std::string& origin) const {
  const std::lock_guard lock(mutex_);
  return records_[origin].hangs_until > Deadline::clock::now();
}

OriginState OriginHealth::state_of(const std::string& origin) const {
  const std::lock_guard lock(mutex_);
  return records_[origin].state;
}

}  // namespace allot::edge
