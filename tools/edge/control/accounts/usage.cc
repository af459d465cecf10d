#include "edge/control/accounts/usage.h"

#include <algorithm>
#include <bit>
#include <chrono>
#include <cmath>
#include <numeric>

#include "edge/control/records/fields.h"

namespace allot::edge {
namespace {

/// From 0 to 24, so that a clock that jumps back only delays ageing.
std::ptrdiff_t hours_begun(Time from, Time to) {
  using std::chrono::floor;
  using std::chrono::hours;
  return std::clamp<std::ptrdiff_t>((floor<hours>(to) - floor<hours>(from)).count(), 0, 24);
}

}  // namespace

void Burst::add(const Burst& later) {
  previous = later.requests > 1 ? later.previous : last;
  last = later.last;
  requests += later.requests;
  bytes += later.bytes;
  if (later.size != 0) size = later.size;
}

Usage Usage::decode(std::string_view bytes) {
  FieldReader fields(bytes);
  Usage usage;
  usage.total_ = {fields.number(), fields.number(), fields.number(), fields.time(), fields.time()};
  usage.frequency_ = std::bit_cast<double>(fields.number());
  for (std::uint64_t& hour : usage.hours_) hour = fields.number();
  return usage;
}

std::string Usage::encode() const {
  FieldWriter fields;
  fields.number(total_.requests).number(total_.bytes).number(total_.size);
  fields.time(total_.last).time(total_.previous).number(std::bit_cast<std::uint64_t>(frequency_));
  for (const std::uint64_t hour : hours_) fields.number(hour);
  return fields.bytes();
}

void Usage::add(const Burst& burst) {
  const std::ptrdiff_t begun = hours_begun(total_.last, burst.last);
  std::shift_right(hours_.begin(), hours_.end(), begun);
  std::fill_n(hours_.begin(), begun, 0);
  hours_.front() += burst.requests;
  frequency_ = frequency(burst.last) + static_cast<double>(burst.requests);
  total_.add(burst);
}

std::uint64_t Usage::last_day(Time now) const {
  return std::accumulate(hours_.begin(), hours_.end() - hours_begun(total_.last, now),
                         std::uint64_t{0});
}

double Usage::frequency(Time now) const {
  const std::chrono::duration<double, std::chrono::days::period> idle = now - total_.last;
  return frequency_ * std::exp2(-std::max(idle.count(), 0.0));
}

}  // namespace allot::edge
