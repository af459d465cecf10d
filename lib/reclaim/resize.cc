#include "reclaim/resize.h"

#include "control/admission.h"
#include "objects/settings.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {
namespace {

Status check_geometry(const Core& core, const format::Geometry& geometry) {
  if (Status checked = check_capacity(geometry.capacity); !checked) return checked;
  if (geometry.valid()) return {};
  return Error(ErrorCode::limit,
               core.name + ": with its extents of " + std::to_string(geometry.extent_size) +
                   " bytes, it can have from " +
                   std::to_string(geometry.offset_of(log::ExtentId{format::min_extents})) + " to " +
                   std::to_string(geometry.offset_of(log::ExtentId{format::max_extents})) +
                   " bytes; create a new store");
}

Status grow_file(Core& core, std::uint64_t capacity) {
  io::Device& device = *core.volume.device;
  if (Status grown = device.resize(capacity); !grown) {
    (void)device.resize(core.capacity);
    return grown;
  }
  return {};
}

Status clear_beyond(Core& core, compactor::Compactor& compactor, std::uint32_t extents,
                    const std::function<void()>& refit) {
  const Error no_room(
      ErrorCode::no_space,
      core.name + ": pinned and open objects would not fit; remove some, or keep it larger");
  compactor.sweep();
  core.volume.extents.fence(extents);
  if (!has_room_to_pin(core, 0)) return no_room;
  refit();
  const Result<bool> vacated = compactor.vacate();
  if (!vacated) return vacated.error();
  return *vacated ? Status() : no_room;
}

}  // namespace

Status resize(Core& core, Checkpointer& checkpointer, compactor::Compactor& compactor,
              std::uint64_t capacity, const std::function<void()>& refit) {
  log::ExtentTable& extents = core.volume.extents;
  const format::Geometry geometry{capacity, extents.extent_size()};
  if (capacity == core.capacity) return {};
  if (Status checked = check_geometry(core, geometry); !checked) return checked;

  const bool grows = capacity > core.capacity;
  extents.reserve(geometry.extents());
  auto status = util::without_exceptions<Status>([&] {
    Status ready = grows ? grow_file(core, capacity)
                         : clear_beyond(core, compactor, geometry.extents(), refit);
    if (ready && grows) ready = checkpointer.sync();
    return ready ? checkpointer.raise_sequence_limit(capacity) : ready;
  });
  if (!status) {
    // One copy may have the new capacity. Both must have the old one before it is relied on.
    if (extents.limit() == extents.count() || checkpointer.raise_sequence_limit())
      extents.fence(extents.count());
    return status;
  }
  extents.resize(geometry.extents(), core.journal.retired());
  checkpointer.count_retired();
  core.capacity = capacity;
  return grows ? Status() : core.volume.device->resize(capacity);
}

}  // namespace allot::store
