#include "log/backing.h"

namespace allot::log {
namespace {

constexpr std::uint32_t spare_extents = 6;

}  // namespace

bool Backing::allocate(std::uint32_t first, std::uint32_t end) {
  const std::uint64_t start = first == 0 ? 0 : extents_.offset_of(ExtentId{first});
  return device_.allocate(start, extents_.offset_of(ExtentId{end}) - start);
}

void Backing::start() {
  if (!device_.has_holes()) return;
  extents_.need_backing([this](std::uint32_t extent) { return allocate(extent, extent + 1); });
  extend(2);
}

bool Backing::extend(std::uint32_t journal_reserve) {
  const util::Guard lock(mutex_);
  checked_at_ = extents_.times_taken();
  // Each mirror may need room for a snapshot, and for the one that it replaces.
  const std::uint32_t wanted = spare_extents + 2 * journal_reserve;
  bool has_disk = true;
  while (has_disk && extents_.backed() < extents_.limit() &&
         extents_.backed_and_free(wanted) < wanted) {
    const std::uint32_t end = std::min(extents_.backed() + spare_extents, extents_.limit());
    has_disk = allocate(extents_.backed(), end);
    if (has_disk) extents_.set_backed(end);
  }
  is_full_ = !has_disk;
  return has_disk;
}

}  // namespace allot::log
