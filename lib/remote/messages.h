// The fields of what a client and an owner say to each other: see format/messages.md.
#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

#include "backend/backend.h"
#include "format/codec.h"
#include "log/record_reader.h"
#include "util/statistics.h"

namespace allot::remote {

/// What a request is for: a directory and its serial, or a handle's number, or neither.
struct Address {
  std::string_view directory{};
  /// A serial of 0 stands for whichever directory has the name.
  std::uint64_t number = 0;
};

/// How the head of an owner's frame begins.
enum class Said : std::uint8_t {
  value = 0,
  miss = 1,
  declined = 2,
  error = 3,
  working = 4,
  goodbye = 5
};

struct MessageLayout;
using Encoder = format::Encoder<MessageLayout>;
using Decoder = format::Decoder<MessageLayout>;

struct MessageLayout : util::StatisticsLayout {
  using StatisticsLayout::fields;
  static bool accepts(double /*value*/) { return true; }

  template <typename Codec, typename Count, typename Period>
  static void fields(Codec& codec, std::chrono::duration<Count, Period>& value) {
    std::int64_t count = value.count();
    codec(count);
    if constexpr (std::is_same_v<Codec, Decoder>)
      value = std::chrono::duration<Count, Period>(count);
  }
  template <typename Codec>
  static void fields(Codec& codec, Time& value) {
    std::chrono::nanoseconds since = value.time_since_epoch();
    codec(since);
    if constexpr (std::is_same_v<Codec, Decoder>)
      value = Time(std::chrono::floor<Time::duration>(since));
  }
  /// It is the frame's body.
  static void fields(auto& /*codec*/, store::Value& /*value*/) {}
  static void fields(auto& codec, Address& value) { codec(value.directory, value.number); }
  static void fields(auto& codec, Range& value) { codec(value.offset, value.length); }
  static void fields(auto& codec, store::PartRange& value) { codec(value.first, value.end); }
  static void fields(auto& codec, Source& value) { codec(value.version, value.size); }
  static void fields(auto& codec, store::Condition& value) { codec(value.kind, value.version); }
  static void fields(auto& codec, store::Attaching& value) {
    codec(value.may_declare, value.request);
  }
  static void fields(auto& codec, PutOptions& value) {
    codec(value.metadata, value.ttl, value.pin, value.fetch_cost, value.prior_requests,
          value.always_admit, value.updated);
  }
  static void fields(auto& codec, Prospect& value) {
    codec(value.size, value.updated, value.requests, value.last_request, value.previous_request,
          value.fetch_cost);
  }
  static void fields(auto& codec, ObjectInfo& value) {
    codec(value.size, value.version, value.updated, value.expires, value.pinned);
  }
  static void fields(auto& codec, log::PartPlace& value) {
    codec(value.place.generation, value.place.offset, value.address, value.size, value.carried,
          value.carried_address);
  }
  static void fields(auto& codec, store::Page::Entry& value) {
    codec(value.key, value.metadata, value.info, value.held_bytes);
  }
  static void fields(auto& codec, store::Page& value) { codec(value.entries, value.next); }
  static void fields(auto& codec, DirectorySettings& value) {
    codec(value.min_capacity, value.max_capacity, value.weight, value.policy, value.head_share,
          value.interval_horizon, value.interval_freshness);
  }
  static void fields(auto& codec, DirectoryStats& value) {
    codec(value.name, value.capacity, value.held_bytes, value.objects, value.policy, value.gain,
          value.pooled, value.settings, value.counters, value.extents, value.fallbacks);
  }
  static void fields(auto& codec, IoPaths& value) {
    codec(value.gets, value.queued_reads, value.writes, value.syncs, value.compactor_reads,
          value.recovery, value.direct, value.sparse);
  }
  static void fields(auto& codec, Stats& value) {
    codec(value.capacity, value.extent_size, value.extents, value.free_extents,
          value.retired_extents, value.objects, value.held_bytes, value.pinned_bytes,
          value.written_bytes, value.io_errors, value.ram_tier_bytes, value.epoch, value.decay,
          value.goal, value.io_backend, value.io_fallback, value.counters, value.directories,
          value.io_paths, value.write_budget, value.fallbacks);
  }
  static void fields(auto& codec, RamUse& value) {
    codec(value.budget, value.tier_limit);
    for (const auto& [use, bytes] : util::ram_fields) codec(value.*bytes);
  }
  static void fields(auto& codec, Candidate& value) {
    codec(value.policy, value.capacity, value.hits, value.written_bytes);
  }
  static void fields(auto& codec, HitTable& value) {
    codec(value.directory, value.requests, value.real_hits, value.sampling_rate, value.gain,
          value.present, value.rows);
  }
  static void fields(auto& codec, Allocation& value) {
    codec(value.hit_tables, value.moves, value.history);
  }
  static void fields(auto& codec, OwnedExtents& value) { codec(value.directory, value.extents); }
};

/// Of a request, which has room for the longest key, metadata and name.
inline constexpr std::size_t largest_head = 32 * KiB;
/// Of a reply. Only what a load has brought for others is over one piece.
inline constexpr std::uint64_t largest_body = 32 * MiB;

}  // namespace allot::remote
