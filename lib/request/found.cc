#include "request/found.h"

#include <algorithm>

#include "control/admission.h"

namespace allot::store {
namespace {

Time to_time(std::uint64_t milliseconds) {
  constexpr auto latest = std::chrono::floor<std::chrono::milliseconds>(Time::duration::max());
  return Time(std::chrono::milliseconds(std::min<std::uint64_t>(milliseconds, latest.count())));
}

}  // namespace

ObjectInfo Found::info() const {
  const format::Attributes& attributes = record().attributes;
  ObjectInfo info{.size = size(),
                  .version = raw(attributes.version),
                  .updated = to_time(std::uint64_t{attributes.updated} * 1000),
                  .pinned = attributes.pinned};
  if (attributes.expires != 0) info.expires = to_time(attributes.expires);
  return info;
}

allocator::Shape Found::shape() const {
  return {size(), overhead_of(record().key, record().metadata),
          format::decode_cost(record().attributes.cost), has_parts()};
}

Range clip(Range range, std::uint64_t size) {
  const std::uint64_t offset = std::min(range.offset, size);
  return {offset, std::min(range.length, size - offset)};
}

}  // namespace allot::store
