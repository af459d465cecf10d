// What a lookup of a key comes up with.
#pragma once

#include <allot/object.h>

#include <cstdint>

#include "allocator/miniatures.h"
#include "log/record_reader.h"

namespace allot::store {

/// A key's object or head, checked.
struct Found {
  std::uint64_t hash = 0;
  log::Loaded loaded;

  [[nodiscard]] const format::Record& record() const { return loaded.record; }
  [[nodiscard]] bool has_parts() const {
    return record().attributes.kind == format::RecordKind::head;
  }
  [[nodiscard]] bool is_sparse() const { return has_parts() && !record().attributes.complete; }
  [[nodiscard]] std::uint64_t size() const {
    return has_parts() ? record().attributes.position : record().value.size();
  }
  [[nodiscard]] ObjectInfo info() const;
  [[nodiscard]] allocator::Shape shape() const;
};

/// Cut off at `size`.
Range clip(Range range, std::uint64_t size);

}  // namespace allot::store
