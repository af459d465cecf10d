#include "request/read_accounting.h"

#include <allot/limits.h>

#include "objects/usage.h"

namespace allot::store {

void ReadAccounting::count_request(bool hit) {
  Traffic& traffic = directory_.traffic();
  path_.clock.tick_for_request(
      (hit ? traffic.hits : traffic.misses).fetch_add(1, std::memory_order_relaxed));
}

bool ReadAccounting::teaches(std::uint64_t hash) const {
  return path_.learner.samples(hash) &&
         directory_.share.load()->learns.load(std::memory_order_relaxed);
}

void ReadAccounting::teach(std::uint64_t hash, const std::optional<index::Usage>& usage,
                           double size) {
  allocator::Observation observation{hash, path_.clock.now(), std::nullopt, true};
  if (usage) {
    policy::Facts facts{.size = size, .directory = directory_.name_hash};
    describe(*usage, facts);
    observation.features = policy::features_of(facts);
  }
  path_.learner.observe(observation);
}

allocator::Shape ReadAccounting::shape_of(const Found& found) const {
  allocator::Shape shape = found.shape();
  shape.directory = directory_.name_hash;
  shape.seconds_since_update = path_.clock.seconds_since(found.record().attributes.updated);
  return shape;
}

void ReadAccounting::count(const Read& read) {
  const Found* found = read.found;
  if (read.is_request) count_request(found != nullptr);
  if (found != nullptr) {
    Traffic& traffic = directory_.traffic();
    const std::uint64_t bytes = clip(read.range, found->size()).length;
    traffic.hit_bytes.fetch_add(bytes, std::memory_order_relaxed);
    if (const std::uint16_t cost = found->record().attributes.cost; cost != format::usual_cost)
      add_extra_cost(traffic.extra_hit_cost, bytes, format::decode_cost(cost));
    if (found->record().attributes.pinned) return;
  }
  if (read.snapshot != nullptr && read.snapshot->sparse) {
    if (!read.snapshot->pinned) sample_ranges(read, *read.snapshot);
    return;
  }
  if (found == nullptr && read.snapshot == nullptr && read.range.length <= limits::max_read_size &&
      directory_.fills_ranges.load(std::memory_order_relaxed)) {
    const Range range = clip(read.range, limits::max_object_size);
    return sample_ranges(read, {.range = range, .parts = parts_of(range, path_.layout.part_size)});
  }
  if (read.is_request && teaches(read.hash)) {
    const auto entry = found != nullptr ? path_.index.find(read.hash, directory_.id) : std::nullopt;
    teach(read.hash, entry ? std::optional(entry->usage) : std::nullopt,
          entry ? static_cast<double>(found->size() + found->shape().overhead) : 0);
  }
  directory_.sample(read.hash, [&](allocator::Miniatures& miniatures) {
    miniatures.request(
        {read.hash, read.range, found != nullptr ? std::optional(shape_of(*found)) : std::nullopt,
         read.is_request ? 1.0 : 0.0},
        path_.clock.now());
  });
}

allocator::Shape ReadAccounting::shape_of(std::uint64_t part, std::uint64_t object_size) const {
  const auto [offset, size] = bytes_of({part, part + 1}, path_.layout.part_size, object_size);
  return {
      .size = size, .overhead = part_overhead, .directory = directory_.name_hash, .offset = offset};
}

// Each part is sampled as an object of its own, and has an equal share in the request.
void ReadAccounting::sample_ranges(const Read& read, const RangeSnapshot& snapshot) {
  const auto parts = static_cast<double>(snapshot.parts.count());
  const std::uint32_t part_size = path_.layout.part_size;
  const std::uint64_t request_bytes = std::max(snapshot.request_bytes, snapshot.range.length);
  const double share = static_cast<double>(snapshot.range.length) /
                       static_cast<double>(std::max<std::uint64_t>(request_bytes, 1));
  const double request_size =
      std::max(parts * (part_size + part_overhead), space_for(request_bytes, part_size));
  for (std::uint64_t part = snapshot.parts.first; part < snapshot.parts.end; ++part) {
    const std::uint64_t hash = range_hash(read.hash, part);
    if (teaches(hash)) {
      const Run* run = snapshot.run_of(part);
      teach(hash, run != nullptr ? std::optional(run->usage) : std::nullopt, request_size);
    }
    directory_.sample(hash, [&](allocator::Miniatures& miniatures) {
      allocator::Shape shape = shape_of(part, snapshot.size);
      if (read.found != nullptr) shape.fetch_cost = read.found->shape().fetch_cost;
      shape.request_size = request_size;
      shape.after_gap = snapshot.after_gap;
      const Range wanted = snapshot.range;
      const std::uint64_t from = std::max(wanted.offset, shape.offset);
      miniatures.request({hash,
                          {from - shape.offset, wanted.offset + wanted.length - from},
                          snapshot.run_of(part) != nullptr ? std::optional(shape) : std::nullopt,
                          share / parts},
                         path_.clock.now());
    });
  }
}

void ReadAccounting::sample_fill(const Found& head, Range range, double request_size,
                                 bool after_gap) {
  const format::Attributes& attributes = head.record().attributes;
  add_extra_cost(directory_.traffic().extra_put_cost, range.length,
                 format::decode_cost(attributes.cost));
  if (attributes.pinned) return;
  if (attributes.complete) {
    return directory_.sample(head.hash, [&](allocator::Miniatures& miniatures) {
      miniatures.fill(head.hash, shape_of(head), range, path_.clock.now());
    });
  }
  const PartRange parts = parts_of(range, path_.layout.part_size);
  for (std::uint64_t part = parts.first; part < parts.end; ++part) {
    const std::uint64_t hash = range_hash(head.hash, part);
    directory_.sample(hash, [&](allocator::Miniatures& miniatures) {
      allocator::Shape shape = shape_of(part, head.size());
      shape.fetch_cost = format::decode_cost(attributes.cost);
      shape.request_size = request_size;
      shape.after_gap = after_gap;
      miniatures.fill(hash, shape, {}, path_.clock.now());
    });
  }
}

}  // namespace allot::store
