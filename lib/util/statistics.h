// The one list of the statistics that are summed, saved, sent and exported. Their names and their
// order are part of the interface.
#pragma once

#include <allot/stats.h>

#include <array>
#include <string_view>
#include <utility>

namespace allot::util {

struct CounterField {
  std::string_view name;
  std::uint64_t Counters::*count;
  std::string_view help;
  bool in_json = true;
};
inline constexpr auto counter_fields = std::to_array<CounterField>({
    {"hits", &Counters::hits, "Lookups that hit."},
    {"misses", &Counters::misses, "Lookups that missed."},
    {"hit_bytes", &Counters::hit_bytes, "Bytes that hits returned.", false},
    {"puts", &Counters::puts, "Puts, declined ones included."},
    {"put_bytes", &Counters::put_bytes, "Bytes that puts offered.", false},
    {"declined_puts", &Counters::declined_puts, "Puts that were declined."},
    {"evictions", &Counters::evictions, "Objects evicted."},
    {"damaged_records", &Counters::damaged_records, "Records that failed their checksum."},
});

/// These add up to the RAM that a store takes.
using RamField = std::pair<std::string_view, std::uint64_t RamUse::*>;
inline constexpr auto ram_fields = std::to_array<RamField>({
    {"index", &RamUse::index},
    {"directories", &RamUse::directories},
    {"buffers", &RamUse::buffers},
    {"samples", &RamUse::samples},
    {"model", &RamUse::model},
    {"tier", &RamUse::tier},
});

/// Lookup by argument does not find it: say `using util::operator+=;`.
inline Counters& operator+=(Counters& sum, const Counters& more) {
  for (const CounterField& field : counter_fields) sum.*field.count += more.*field.count;
  return sum;
}

/// What the metadata file and the control socket lay out alike, for format/codec.h.
struct StatisticsLayout {
  static void fields(auto& codec, Counters& value) {
    static_assert(counter_fields.size() == 8, "a new counter must not move what follows these");
    for (const CounterField& field : counter_fields) codec(value.*field.count);
  }
  static void fields(auto& codec, Move& value) {
    codec(value.epoch, value.from, value.to, value.bytes, value.from_gain, value.to_gain);
  }
  static void fields(auto& codec, Share& value) {
    codec(value.directory, value.capacity, value.policy);
  }
  static void fields(auto& codec, SharesAtEpoch& value) {
    codec(value.epoch, value.requests, value.shares);
  }
};

}  // namespace allot::util
