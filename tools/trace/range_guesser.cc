#include "trace/range_guesser.h"

#include <xxhash.h>

#include <algorithm>
#include <chrono>
#include <utility>

namespace allot::trace {

Range RangeGuesser::next_range(std::string_view client, const Request& request,
                               std::uint64_t length) {
  constexpr std::size_t remembered = 1 << 20;
  constexpr std::chrono::hours longest_pause{1};
  if (places_.empty()) places_.resize(remembered);
  const std::uint64_t hash = XXH3_64bits_withSeed(request.key.data(), request.key.size(),
                                                  XXH3_64bits(client.data(), client.size()));
  const Time time = request.time.value_or(Time());
  Place& place = places_[hash % remembered];
  if (place.hash != hash || time - place.time > longest_pause) place = {hash};
  place.time = time;
  if (request.size > 0) {
    if (place.offset >= request.size) place.offset = 0;
    place.offset = std::min(place.offset, request.size - std::min(length, request.size));
  }
  ++count_;
  return {std::exchange(place.offset, place.offset + length), length};
}

}  // namespace allot::trace
