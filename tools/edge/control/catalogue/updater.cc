#include "edge/control/catalogue/updater.h"

#include <algorithm>
#include <utility>

#include "edge/control/catalogue/ownership.h"

namespace allot::edge {

Status Updater::apply(std::span<const Change> changes, const WaitHandle& wait_handle) {
  // One failure must not leave the old copies of the other changes in place.
  Status outcome;
  for (const Change& change : changes) {
    Status applied = apply_one(change, wait_handle);
    if (outcome) outcome = std::move(applied);
  }
  const Status flushed = state_.node.store().flush();
  return outcome ? flushed : outcome;
}

Status Updater::apply_one(const Change& change, const WaitHandle& wait_handle) {
  if (change.kind == Change::Kind::notices) return notify(change, wait_handle);
  if (change.kind == Change::Kind::purge_objects) return drop_all(change);
  if (change.kind == Change::Kind::purge_directory) return purge(change);
  return state_.bans.add(change, Time::clock::now());
}

Status Updater::purge(const Change& change) {
  const auto settings = state_.node.settings();
  // An origin that was renamed since must not keep what it purged.
  if (change.origin.empty() || settings->find_origin(change.origin) == nullptr ||
      ownership_of(*settings, {&change.origin, 1}, change.directory) == Ownership::whole) {
    return state_.node.purge(change.directory);
  }
  return state_.node.drop_if(
      change.directory, [&](std::string_view key) { return owns(*settings, change.origin, key); });
}

Status Updater::notify(const Change& change, const WaitHandle& wait_handle) {
  Status noted = state_.catalogue.notify(
      {change.directory, change.origin, Time::clock::now()}, change.notices,
      [&](std::span<const Catalogue::Outdated> old) { return drop(change.directory, old); });
  if (noted) noted = announce(change.directory, change.notices);
  if (noted) {
    selector_.announced(change.directory, change.notices, wait_handle);
  } else {
    state_.report("notice", drop_all(change));
  }
  return noted;
}

Status Updater::reconcile(const Catalogue::Source& source, std::vector<Notice> manifest,
                          const std::stop_token& stop) {
  std::vector<Notice> changed;
  Status reconciled = state_.catalogue.reconcile(
      source, std::move(manifest), [&](std::span<const Catalogue::Outdated> outdated) -> Status {
        if (stop.stop_requested()) return stopping();
        for (const Catalogue::Outdated& object : outdated) changed.push_back(object.notice);
        const Status dropped = drop(source.directory, outdated);
        return dropped ? state_.node.store().flush() : dropped;
      });
  if (changed.empty()) return reconciled;
  std::ranges::sort(changed, {}, &Notice::updated);
  const Status announced = announce(source.directory, changed);
  selector_.select_soon();
  return reconciled ? announced : reconciled;
}

Status Updater::drop_all(const Change& change) {
  for (const Notice& notice : change.notices) {
    const auto dropped = state_.node.drop({change.directory, notice.name});
    if (!dropped) return dropped.error();
  }
  return {};
}

Status Updater::drop(const std::string& directory, std::span<const Catalogue::Outdated> outdated) {
  for (const auto& [notice, merely_discovered] : outdated) {
    const Location location{directory, notice.name};
    if (!merely_discovered || !holds_current_copy(location, notice)) {
      const auto dropped = state_.node.drop(location);
      if (!dropped) return dropped.error();
    }
  }
  return {};
}

Status Updater::announce(const std::string& directory, std::span<const Notice> notices) {
  if (std::ranges::all_of(notices, &Notice::deleted)) return {};
  const auto objects = state_.node.store().directory(directory);
  if (!objects) return objects.error();
  for (const Notice& notice : notices) {
    if (notice.deleted) continue;
    objects->announce(notice.name, notice.size);
    selector_.reconsider({directory, notice.name});
  }
  return {};
}

bool Updater::holds_current_copy(const Location& location, const Notice& notice) {
  // The origin's clock is not ours, and an update takes a while to show.
  constexpr std::chrono::minutes margin{1};
  const auto copy = state_.node.peek(location);
  const auto description = copy ? describe(copy->metadata()) : std::nullopt;
  return description && copy->info().size == notice.size &&
         description->received > notice.updated + margin;
}

}  // namespace allot::edge
