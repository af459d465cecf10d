// The way between the public handles and what they stand for.
#pragma once

#include <allot/store.h>

#include <memory>
#include <utility>

#include "engine/engine.h"
#include "request/open_object.h"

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

template <typename Outcome, typename Work>
Outcome call_store(const std::shared_ptr<Engine>& engine, Intent intent, Work work) {
  if (engine) return engine->gateway().call<Outcome>(intent, work);
  return util::without_exceptions<Outcome>(
      [] { return Error(ErrorCode::closed, "the store was moved to another handle"); });
}

inline Lookup<Reader> as_reader(Opened opened) {
  if (!opened) return opened.failed() ? Lookup<Reader>(opened.error()) : Miss{};
  return Access::make<Reader>(std::move(*opened));
}

}  // namespace allot::store
