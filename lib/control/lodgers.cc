#include "control/lodgers.h"

#include <algorithm>
#include <cmath>

#include "policy/tuning.h"

namespace allot::store {
namespace {

double unpinned_bytes(ControlledDirectory& directory) {
  const Locked locked(directory);
  return static_cast<double>(directory.holdings.bytes - directory.holdings.pinned);
}

}  // namespace

Lodger* Lodgers::find(const ControlledDirectory& directory) {
  if (directory.lodging == nullptr) return nullptr;
  return &*std::ranges::find(lodgers_, &directory, &Lodger::directory);
}

Lodger* Lodgers::add(ControlledDirectory& directory, const allocator::Candidates& candidates) {
  for (Sampler& sampler : shares_.lodgings) {
    const auto uses_it = [&](const Lodger& lodger) { return &lodger.gauge.sampler() == &sampler; };
    if (std::ranges::any_of(lodgers_, uses_it)) continue;
    const double held = unpinned_bytes(directory);
    Lodger& lodger =
        lodgers_.emplace_back(Lodger{&directory, {space_, regime_, sampler}, held, held});
    directory.lodging = &sampler;
    lodger.gauge.configure(candidates);
    return &lodger;
  }
  return nullptr;
}

void Lodgers::remove(ControlledDirectory& directory) {
  Lodger* lodger = find(directory);
  if (lodger == nullptr) return;
  directory.lodging = nullptr;
  directory.favour = 1;
  lodger->gauge.stop();
  lodgers_.erase(lodgers_.begin() + (lodger - lodgers_.data()));
}

void Lodgers::weigh() {
  for (Lodger& lodger : lodgers_) lodger.held = unpinned_bytes(*lodger.directory);
}

void Lodgers::update(const ControlledDirectories& directories,
                     const allocator::Candidates& candidates) {
  std::vector<std::pair<double, ControlledDirectory*>> pooled;
  for (const ControlledPtr& directory : directories) {
    if (directory->share.load()->is_pool())
      pooled.emplace_back(unpinned_bytes(*directory), directory.get());
  }
  if (pooled.size() == 1) return remove(*pooled.front().second);
  weigh();
  for (Lodger& lodger : lodgers_) lodger.gauge.configure(candidates);

  const std::size_t count = std::min(pooled.size(), tuning::always_gauged);
  std::ranges::partial_sort(pooled, pooled.begin() + static_cast<std::ptrdiff_t>(count),
                            [](const auto& a, const auto& b) {
                              return a.first != b.first ? a.first > b.first
                                                        : a.second->name < b.second->name;
                            });
  for (const auto& [held, directory] : std::span(pooled).first(count)) {
    if (directory->lodging != nullptr || (held == 0 && directory->activity.ticks < 1)) continue;
    if (lodgers_.size() == shares_.lodgings.size()) {
      const Lodger& smallest = *std::ranges::min_element(lodgers_, {}, &Lodger::held);
      if (smallest.held >= held) return;
      remove(*smallest.directory);
    }
    add(*directory, candidates);
  }
}

void Lodgers::follow(const policy::Policy& pools, double seconds_per_tick) {
  // Capacities move in units, so a smaller difference says nothing.
  const double slack = capacity_unit(space_);
  for (Lodger& lodger : lodgers_) {
    const double wanted = (lodger.capacity + slack) / (lodger.held + slack);
    const double excess = std::max(1 / (wanted * tuning::tolerated_excess), 1.0);
    lodger.directory->favour =
        static_cast<float>(std::pow(wanted, tuning::favour_stiffness) / (excess * excess));
    lodger.gauge.follow({&pools, lodger.capacity, lodger.held + space_.free_bytes()}, 1,
                        {.seconds_per_tick = seconds_per_tick});
  }
}

}  // namespace allot::store
