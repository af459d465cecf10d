// The way between the public handles and what they stand for.
#pragma once

#include <allot/store.h>

#include <memory>
#include <utility>

#include "backend/backend.h"
#include "util/memory.h"

namespace allot::store {

struct Access {
  template <typename Handle, typename Backend>
  static Handle make(Backend backend) {
    return Handle(std::move(backend));
  }
  /// A handle on what was found.
  template <typename Handle, typename Backend>
  static Lookup<Handle> found(Lookup<Backend> backend) {
    if (backend) return Handle(std::move(*backend));
    return backend.failed() ? util::error_of<Lookup<Handle>>(backend) : Miss{};
  }

  /// Null once it has moved to another handle.
  static const auto& backend(const auto& handle) { return handle.backend_; }

  /// Of a store that this process runs.
  static Engine& engine(const Store& store) { return *store.backend_->engine(); }
  static QueuedStream* stream(const Queue::Stream& stream) { return stream.state_.get(); }
};

/// Runs `work(StoreBackend&)`.
template <typename Outcome, typename Work>
Outcome call_store(const Store& store, Work work) {
  return util::without_exceptions<Outcome>([&]() -> Outcome {
    if (const auto& backend = Access::backend(store)) return work(*backend);
    return Error(ErrorCode::closed, "the store was moved to another handle");
  });
}

}  // namespace allot::store
