// Follows what the store holds, as objects arrive and as the store reports them gone.
#pragma once

#include <allot/store.h>

#include <functional>
#include <mutex>
#include <string_view>
#include <unordered_map>

#include "edge/fleet/common/messages.h"
#include "local/eviction_watch.h"

namespace allot::edge::fleet {

/// Thread-safe.
class HeldObjects {
 public:
  /// Hears of each object's changes in their order. It must be quick.
  using Tell = std::function<void(ObjectId object, bool held)>;

  HeldObjects(const Store& store, Tell tell)
      : store_(store), watch_(store), tell_(std::move(tell)) {}

  /// Lists the store, for what it held at the start. False if that did not get to the end.
  bool add_all(const std::function<bool()>& cancelled);
  void add(std::string_view directory, std::string_view key);
  void remove_evicted();

 private:
  using Fingerprint = store::EvictionWatch::Fingerprint;

  const Store& store_;
  store::EvictionWatch watch_;
  const Tell tell_;

  std::mutex mutex_;
  std::unordered_map<Fingerprint, ObjectId> objects_;
  /// After a purge an object can be back, under a new fingerprint, before the old one is swept.
  std::unordered_map<ObjectId, Fingerprint> latest_;
};

}  // namespace allot::edge::fleet
