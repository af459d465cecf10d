// How each origin has been answering.
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "edge/net/loop.h"
#include "edge/node.h"

namespace allot::edge {

/// By the origins' names. Thread-safe.
class OriginHealth {
 public:
  void note_answer(const std::string& origin, int status);
  /// `waited` is how long it took to fail, if that was by a timeout.
  void note_failure(const std::string& origin, std::chrono::milliseconds waited);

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
  };

  [[nodiscard]] History record_of(const std::string& origin) const;

  mutable std::mutex mutex_;
  std::map<std::string, History> records_;
};

}  // namespace allot::edge
