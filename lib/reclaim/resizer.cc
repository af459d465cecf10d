#include "reclaim/resizer.h"

#include "objects/settings.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {
namespace {

// Writes to a file wait while it is being cut, so it is cut a little at a time.
constexpr std::uint64_t largest_cut = 32 << 20;

Status check_geometry(const std::string& name, const format::Geometry& geometry) {
  ALLOT_TRY(check_capacity(geometry.capacity));
  if (geometry.valid()) return {};
  return Error(ErrorCode::limit,
               name + ": with its extents of " + std::to_string(geometry.extent_size) +
                   " bytes, it can have from " +
                   std::to_string(geometry.offset_of(log::ExtentId{format::min_extents})) + " to " +
                   std::to_string(geometry.offset_of(log::ExtentId{format::max_extents})) +
                   " bytes; create a new store");
}

}  // namespace

Status Resizer::resize(std::uint64_t capacity, const std::function<bool()>& adapt) {
  const std::uint64_t before = space_.capacity();
  const format::Geometry geometry{capacity, extents_.extent_size()};
  if (capacity == before) return {};
  ALLOT_TRY(check_geometry(reporter_.name(), geometry));

  extents_.reserve(geometry.extents());
  auto status = util::without_exceptions<Status>([&] {
    Status ready =
        capacity > before ? grow_file(capacity) : clear_beyond(geometry.extents(), adapt);
    return ready ? checkpointer_.raise_sequence_limit(capacity) : ready;
  });
  if (!status) {
    // One copy may have the new capacity. Both must have the old one before it is relied on.
    if (extents_.limit() < extents_.count() &&
        util::without_exceptions<Status>([&] { return checkpointer_.raise_sequence_limit(); }))
      extents_.fence(extents_.count());
    space_.plan_for(extents_.limit());
    return status;
  }
  extents_.resize(geometry.extents());
  space_.plan_for(geometry.extents());
  space_.set_capacity(capacity);
  return shrink_file(before, capacity);
}

Status Resizer::grow_file(std::uint64_t capacity) {
  Status grown = device_.resize(capacity);
  if (!grown) (void)device_.resize(space_.capacity());
  return grown;
}

Status Resizer::shrink_file(std::uint64_t from, std::uint64_t to) {
  while (from > to) {
    from -= std::min(from - to, largest_cut);
    ALLOT_TRY(device_.resize(from));
  }
  return {};
}

Status Resizer::clear_beyond(std::uint32_t limit, const std::function<bool()>& adapt) {
  const Error no_room(
      ErrorCode::no_space,
      reporter_.name() + ": pinned and open objects would not fit; remove some, or keep it larger");
  reclaimer_.await_sweeps();
  space_.plan_for(limit);
  if (!adapt()) return no_room;
  ALLOT_TRY(make_way(extents_.limit() - std::min(limit, extents_.limit())));
  extents_.fence(limit);
  for (const Victim how :
       {Victim{.mode = Mode::clean}, Victim{.mode = Mode::clean}, Victim{.mode = Mode::clean},
        Victim{.mode = Mode::force}, Victim{.mode = Mode::force, .spares_minimums = false}}) {
    ALLOT_TRY(vacate(how));
    const std::vector<log::ExtentId> taken = extents_.select([](const log::Extent& extent) {
      return extent.in_use() || extent.state == log::ExtentState::released;
    });
    if (taken.empty() || raw(taken.back()) < limit) return {};
  }
  return no_room;
}

// Evicts what will not fit while puts may still use the whole file. If the fence came first, they
// would wait while extents beyond it were emptied for nothing.
Status Resizer::make_way(std::uint32_t beyond_limit) {
  for (std::uint32_t step = 0; step < 3 * beyond_limit; ++step) {
    const Result<bool> freed = reclaimer_.run([&] { return reclaimer_.replenish(beyond_limit); });
    if (!freed) return freed.error();
    if (!*freed) break;
  }
  return reclaimer_.flush();
}

Status Resizer::vacate(Victim how) {
  for (std::uint32_t i = extents_.limit(); i < extents_.count(); ++i) {
    const log::Extent* extent = extents_.find(how.extent = log::ExtentId{i});
    if (extent == nullptr || extent->owner == log::Owner::none) continue;
    const Result<bool> done = reclaimer_.run([&] {
      Result<bool> freed = true;
      while (freed && *freed) freed = reclaimer_.replenish(0);
      return freed ? compactor_.vacate(how) : freed;
    });
    if (!done) return done.error();
  }
  checkpointer_.move_journal();
  // The second frees the extents that the journal has left.
  const Status flushed = reclaimer_.flush();
  return flushed ? reclaimer_.flush() : flushed;
}

}  // namespace allot::store
