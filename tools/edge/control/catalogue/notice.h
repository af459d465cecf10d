#pragma once

#include <allot/options.h>

#include <cstdint>
#include <string>

namespace allot::edge {

/// What an origin says of one object: that it has this version, or that it has deleted it.
struct Notice {
  std::string name;
  std::uint64_t size = 0;
  Time updated{};
  bool deleted = false;

  bool operator==(const Notice&) const = default;
};

}  // namespace allot::edge
