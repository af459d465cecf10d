// Guesses where the range of a 206 lay: right after the last that its client had of that key.
#pragma once

#include <allot/object.h>
#include <allot/options.h>

#include <cstdint>
#include <string_view>
#include <vector>

#include "trace/trace.h"

namespace allot::trace {

class RangeGuesser {
 public:
  /// The range lies within the request's size, if it has one.
  Range next_range(std::string_view client, const Request& request, std::uint64_t length);
  [[nodiscard]] std::uint64_t count() const { return count_; }

 private:
  struct Place {
    std::uint64_t hash = 0;
    Time time{};
    std::uint64_t offset = 0;
  };
  std::vector<Place> places_;
  std::uint64_t count_ = 0;
};

}  // namespace allot::trace
