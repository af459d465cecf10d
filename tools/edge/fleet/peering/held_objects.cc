#include "edge/fleet/peering/held_objects.h"

#include "edge/node.h"

namespace allot::edge::fleet {

bool HeldObjects::add_all(const std::function<bool()>& cancelled) {
  for (const std::string& name : store_.directory_names()) {
    const auto directory = store_.find_directory(name);
    const auto add_one = [&](const ListedObject& object) {
      if (!is_variant_key(object.key)) add(name, object.key);
      return !cancelled();
    };
    if (!directory || !directory->list(add_one) || cancelled()) return false;
  }
  return true;
}

void HeldObjects::add(std::string_view directory, std::string_view key) {
  const auto found = store_.find_directory(directory);
  if (!found) return;
  const ObjectId object = object_id(directory, key);
  const std::lock_guard lock(mutex_);
  const Fingerprint fingerprint = watch_.fingerprint(*found, key);
  // If it has gone already, the report of that may have been taken too.
  if (!watch_.holds(fingerprint)) return;
  objects_[fingerprint] = object;
  latest_[object] = fingerprint;
  tell_(object, true);
}

void HeldObjects::remove_evicted() {
  auto suspects = watch_.take();
  if (!suspects) {
    suspects.emplace();
    const std::lock_guard lock(mutex_);
    for (const auto& entry : objects_) suspects->push_back(entry.first);
  }
  for (const Fingerprint fingerprint : *suspects) {
    const std::lock_guard lock(mutex_);
    if (watch_.holds(fingerprint)) continue;
    const auto gone = objects_.extract(fingerprint);
    const auto latest = gone ? latest_.find(gone.mapped()) : latest_.end();
    if (latest == latest_.end() || latest->second != fingerprint) continue;
    latest_.erase(latest);
    tell_(gone.mapped(), false);
  }
}

}  // namespace allot::edge::fleet
