#include "edge/control/catalogue/selection.h"

#include <algorithm>
#include <numeric>

namespace allot::edge {

void Selection::add(const Object& object) {
  objects_.push_back({object.rank, object.size, object.held_bytes.value_or(0), names_.size(),
                      object.name.size(), object.held_bytes.has_value()});
  names_ += object.name;
}

Selection::Object Selection::object(std::size_t number) const {
  const Packed& packed = objects_[number];
  return {std::string_view(names_).substr(packed.name_start, packed.name_size), packed.rank,
          packed.size, packed.held ? std::optional(packed.held_bytes) : std::nullopt};
}

Selection::Plan Selection::plan(std::uint64_t capacity) const {
  std::vector<std::size_t> order(objects_.size());
  std::iota(order.begin(), order.end(), 0);
  // Among equals what is held wins, so that a tie causes no traffic.
  std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) {
    const Packed& left = objects_[a];
    const Packed& right = objects_[b];
    return left.rank == right.rank ? left.held > right.held : left.rank > right.rank;
  });

  Plan plan;
  std::optional<Rank> lowest;
  std::uint64_t room = capacity;
  for (const std::size_t number : order) {
    const Packed& object = objects_[number];
    const std::uint64_t overhead = object_overhead + object.name_size;
    if (object.size + overhead <= room) {
      room -= object.size + overhead;
      lowest = object.rank;
      if (!object.held || object.held_bytes < object.size) plan.fetch.push_back(number);
      continue;
    }
    if (!plan.cutoff && object.size + overhead <= capacity) plan.cutoff = lowest;
    if (!object.held) continue;
    if (object.held_bytes + overhead <= room) {
      room -= object.held_bytes + overhead;
    } else {
      plan.drop.push_back(number);
    }
  }
  std::reverse(plan.fetch.begin(), plan.fetch.end());
  return plan;
}

}  // namespace allot::edge
