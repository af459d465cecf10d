// The way between the public handles and what they stand for.
#pragma once

#include <allot/store.h>

#include <memory>
#include <utility>

namespace allot::store {

struct Access {
  template <typename Handle, typename... Parts>
  static Handle make(Parts&&... parts) {
    return Handle(std::forward<Parts>(parts)...);
  }

  /// So that destroying the handle does not close the store.
  static void disown(Store& store) { store.engine_ = nullptr; }
  static Engine& engine(const Store& store) { return *store.engine_; }
  static Engine& engine(const Directory& directory) { return *directory.engine_; }
  static OpenDirectory& state(const Directory& directory) { return *directory.state_; }
  static const std::shared_ptr<OpenObject>& object(const Reader& reader) { return reader.object_; }
  static QueuedStream* stream(const Queue::Stream& stream) { return stream.state_.get(); }
};

}  // namespace allot::store
