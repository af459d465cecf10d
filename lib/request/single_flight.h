// Has one caller load what several miss at the same time, while the others wait for its result.
//
// Invariant: no two loads of one origin overlap, and each ends with a result however its caller
// leaves, so that nobody waits for ever.
#pragma once

#include "request/open_directory.h"

namespace allot::store {

class SingleFlight {
 public:
  SingleFlight() = default;
  SingleFlight(SingleFlight&&) = delete;
  // A promise that is broken would allocate its exception here.
  ~SingleFlight() {
    own_.reset();
    promise_.set_value(std::move(result_));
  }

  /// The load that has the first of `parts`: another caller's, or else a new one of this caller's.
  Watch join(OpenDirectory& directory, std::string_view key, const Watch::Origin& origin,
             PartRange parts) {
    const Locked locked(directory);
    for (auto [at, end] = directory.watches.equal_range(key); at != end; ++at) {
      const Watch& other = at->second;
      if (other.origin != origin || other.parts.end <= parts.first) continue;
      if (other.parts.first <= parts.first) return other;
      parts.end = std::min(parts.end, other.parts.first);
    }
    return *own_.emplace(locked, directory, key, Watch{origin, parts, future_}).watch();
  }

  /// Waits for another's load, or runs `load(Watch*)` for this caller's. An exception from that
  /// passes on to this caller alone, but for std::bad_alloc, which is an error for all.
  template <typename Load>
  const Result<Object>& result_of(const Watch& joined, Load load) {
    if (!own_) return joined.result.get();
    if (!util::if_memory_allows([&] { result_ = load(own_->watch()); }))
      result_ = util::out_of_memory();
    return result_;
  }

 private:
  Result<Object> result_ = Error(ErrorCode::internal, "the load ended with an exception");
  std::promise<Result<Object>> promise_;
  std::shared_future<Result<Object>> future_ = promise_.get_future().share();
  std::optional<Watching> own_;
};

}  // namespace allot::store
