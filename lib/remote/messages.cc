#include "remote/messages.h"

#include <chrono>

#include "format/codec.h"
#include "util/statistics.h"

namespace allot::remote {
namespace {

struct MessageLayout : util::StatisticsLayout {
  using StatisticsLayout::fields;
  static bool accepts(double /*value*/) { return true; }

  template <typename Codec, typename Count, typename Period>
  static void fields(Codec& codec, std::chrono::duration<Count, Period>& value) {
    std::int64_t count = value.count();
    codec(count);
    if constexpr (std::is_same_v<Codec, format::Decoder<MessageLayout>>)
      value = std::chrono::duration<Count, Period>(count);
  }
  static void fields(auto& codec, PutOptions& value) {
    codec(value.ttl, value.pin, value.fetch_cost);
  }
  static void fields(auto& codec, DirectorySettings& value) {
    codec(value.min_capacity, value.max_capacity, value.weight, value.policy, value.head_share,
          value.interval_horizon, value.interval_freshness);
  }
  static void fields(auto& codec, DirectoryStats& value) {
    codec(value.name, value.capacity, value.held_bytes, value.objects, value.policy, value.gain,
          value.pooled, value.settings, value.counters);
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
          value.io_paths, value.write_budget);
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
          value.present, value.rows, value.within_pool);
  }
  static void fields(auto& codec, OwnedExtents& value) { codec(value.directory, value.extents); }
  static void fields(auto& codec, Request& value) {
    codec(value.verb, value.directory, value.key, value.bytes, value.number, value.options,
          value.settings);
  }
  static void fields(auto& codec, Reply& value) {
    codec(value.outcome, value.reason, value.error, value.text, value.number, value.settings,
          value.stats, value.ram, value.allocation.hit_tables, value.allocation.moves,
          value.allocation.history);
    // Release 0.2 ends here.
    if (!codec.has_more()) return;
    codec(value.extents, value.stats.fallbacks);
    for (DirectoryStats& directory : value.stats.directories)
      codec(directory.extents, directory.fallbacks);
  }
};

template <typename Message>
std::string encode_message(const Message& message) {
  format::Encoder<MessageLayout> encoder;
  encoder(std::uint32_t{0}, message);
  format::store(encoder.bytes.data(),
                static_cast<std::uint32_t>(encoder.bytes.size() - length_size));
  return std::move(encoder.bytes);
}

}  // namespace

Reply failure(const Error& error) {
  return {.outcome = Reply::Outcome::failed, .error = error.code(), .text = error.message()};
}

std::string encode(const Request& request) { return encode_message(request); }
std::string encode(const Reply& reply) { return encode_message(reply); }

std::optional<Request> decode_request(std::string_view bytes) {
  format::Decoder<MessageLayout> decoder(bytes);
  Request request;
  decoder(request);
  // More fields would ask for something that this release does not do.
  if (!decoder.good() || decoder.has_more()) return std::nullopt;
  return request;
}

std::optional<Reply> decode_reply(std::string_view bytes) {
  format::Decoder<MessageLayout> decoder(bytes);
  Reply reply;
  decoder(reply);
  decoder.require(reply.outcome <= Reply::Outcome::failed && reply.stats.goal >= Goal::hits &&
                  reply.stats.goal <= Goal::cost);
  if (!decoder.good()) return std::nullopt;
  return reply;
}

}  // namespace allot::remote
