// A Queue's second tries at records that did not verify where the index still has them. Telling a
// bad extent from a bad record takes blocking reads, so these have a thread, started by the first.
#pragma once

#include <cstddef>
#include <list>
#include <optional>

#include "request/gateway.h"
#include "util/agent.h"
#include "util/mutex.h"

namespace allot::store {

/// For the Queue's thread.
class RetriedReads {
 public:
  struct Read {
    std::size_t tag = 0;
    log::Location location;
    log::Keep keep{};
    std::optional<log::Loaded> loaded{};
    /// An error if it could not be tried.
    Status status{};
  };

  /// Its thread adds to `event_fd` when a read has finished.
  RetriedReads(Gateway& gateway, int event_fd)
      : gateway_(gateway), event_fd_(event_fd), wants_thread_(gateway.has_threads()) {}

  void push(Read read);
  std::list<Read> take_finished();
  [[nodiscard]] bool has_thread() const { return agent_.has_thread(); }
  [[nodiscard]] bool is_running() const { return untaken_ > 0; }

 private:
  bool read_next();

  Gateway& gateway_;
  const int event_fd_;
  const bool wants_thread_;
  std::size_t untaken_ = 0;

  util::Mutex mutex_;
  std::list<Read> waiting_ ALLOT_GUARDED_BY(mutex_);
  std::list<Read> finished_ ALLOT_GUARDED_BY(mutex_);
  util::Agent agent_{[this] { return read_next(); }};
};

}  // namespace allot::store
