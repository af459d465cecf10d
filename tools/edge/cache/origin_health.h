// How each origin has been answering.
#pragma once

#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "edge/net/loop.h"
#include "edge/node.h"

namespace allot::edge {

/// By the origins' names. Thread-safe.
///
/// An origin is down once it fails in a way that is about no URL, or fails a run of requests for
/// more than one path. It is up again at its first good answer.
class OriginHealth {
 public:
  struct Failure {
    /// As a status page can show it: "it answers 503".
    std::string cause;
    /// Whether any other request would have failed as well.
    bool is_of_all = false;
    /// How long it took, if it was by a timeout.
    std::chrono::milliseconds waited{};
  };

  explicit OriginHealth(Log& log) : log_(log) {}

  void note_request(const std::string& origin);
  void note_answer(const std::string& origin, const Location& asked, int status);
  void note_failure(const std::string& origin, const Location& asked, const Failure& failure);

  /// What to ask an origin that is down, or in doubt, if that is due. Call end_probe() afterwards.
  std::optional<Location> begin_probe(const std::string& origin);
  void end_probe(const std::string& origin);

  /// Whether others should be tried first.
  [[nodiscard]] bool failed_of_late(const std::string& origin) const;
  /// Whether a request is likely to wait out a timeout.
  [[nodiscard]] bool hangs(const std::string& origin) const;
  [[nodiscard]] OriginState state_of(const std::string& origin) const;

 private:
  struct History {
    OriginState state;
    Deadline avoid_until;
    Deadline hangs_until;
    /// Failures and server errors since the last good answer.
    std::uint64_t run = 0;
    Time run_began{};
    /// The latest different paths of that run, and of good answers.
    std::vector<Location> failed;
    std::vector<Location> answered;
    std::uint64_t probes = 0;
    Deadline next_probe;
  };

  void extend_run(const std::string& origin, const Location& asked, const Failure& failure);

  Log& log_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, History> records_;
};

}  // namespace allot::edge
