#include "control/saved_state.h"

#include <cmath>

#include "format/codec.h"
#include "policy/policies.h"
#include "util/statistics.h"

namespace allot::store {
namespace {

// A later release that changes a layout raises this, and still reads the older ones.
constexpr std::uint8_t saved_layout = 1;

struct SavedLayout : util::StatisticsLayout {
  using StatisticsLayout::fields;
  static void fields(auto& codec, allocator::WriteBudget::State& value) {
    codec(value.tokens, value.time, value.written);
  }
  static void fields(auto& codec, SavedTotals& value) {
    codec(value.store, value.ticks, value.written_bytes, value.io_errors, value.budget);
    if (codec.has_more()) codec(value.dropped);
  }
  static void fields(auto& codec, SavedDirectory& value) { codec(value.id, value.counters); }
  static void fields(auto& codec, allocator::Outcome& value) { codec(value.misses, value.written); }
  static void fields(auto& codec, allocator::Evidence& value) {
    codec(value.epochs, value.requests, value.real_hits, value.sampled_misses, value.grain,
          value.rows);
  }
  static void fields(auto& codec, SavedShare& value) {
    codec(value.directory, value.capacity, value.policy, value.unit, value.sampling_rate,
          value.candidates.policies, value.candidates.capacities, value.candidates.extent_size,
          value.evidence);
  }
  static void fields(auto& codec, SavedAllocation& value) {
    codec(value.goal, value.epoch, value.decay, value.decays, value.shares, value.moves,
          value.history);
    // Release 0.1 ends here.
    if (!codec.has_more()) return;
    for (SavedShare& share : value.shares) codec(share.rent);
    codec(value.lodgers);
  }
  static void fields(format::Encoder<SavedLayout>& codec, const policy::Policy* policy) {
    codec(policy->name());
  }
  static void fields(format::Decoder<SavedLayout>& codec, const policy::Policy*& policy) {
    std::string_view name;
    codec(name);
    policy = policy::find(name);
    codec.require(policy != nullptr);
  }
  static bool accepts(double value) { return std::abs(value) < 1e19; }
};

template <typename T>
std::string encode_value(const T& value) {
  format::Encoder<SavedLayout> encoder;
  encoder(saved_layout, value);
  return std::move(encoder.bytes);
}

template <typename T>
std::optional<T> decode_value(std::string_view bytes) {
  format::Decoder<SavedLayout> decoder(bytes);
  std::uint8_t layout = 0;
  T value{};
  decoder(layout, value);
  return layout == saved_layout && decoder.good() ? std::optional(std::move(value)) : std::nullopt;
}

bool is_consistent(const SavedShare& share, std::size_t decays) {
  const std::vector<double>& ladder = share.candidates.capacities;
  const auto has_all_rows = [&](const allocator::Evidence& evidence) {
    return evidence.rows.size() == share.candidates.rows();
  };
  const bool has_table = share.evidence.size() == decays && !share.candidates.policies.empty() &&
                         !ladder.empty() && ladder.front() > 0 &&
                         std::is_sorted(ladder.begin(), ladder.end()) &&
                         std::all_of(share.evidence.begin(), share.evidence.end(), has_all_rows);
  return share.capacity >= 0 && share.unit > 0 && share.rent >= 0 &&
         (share.evidence.empty() || has_table);
}

}  // namespace

std::string encode_saved(const SavedTotals& totals) { return encode_value(totals); }
std::string encode_saved(const SavedDirectory& directory) { return encode_value(directory); }
std::string encode_saved(const SavedAllocation& allocation) { return encode_value(allocation); }
std::string encode_saved(const policy::Hazards::Saved& hazards) { return encode_value(hazards); }

std::optional<policy::Hazards::Saved> decode_hazards(std::string_view bytes) {
  return decode_value<policy::Hazards::Saved>(bytes);
}
std::optional<SavedTotals> decode_totals(std::string_view bytes) {
  return decode_value<SavedTotals>(bytes);
}
std::optional<SavedDirectory> decode_directory(std::string_view bytes) {
  return decode_value<SavedDirectory>(bytes);
}

std::optional<SavedAllocation> decode_allocation(std::string_view bytes) {
  std::optional<SavedAllocation> allocation = decode_value<SavedAllocation>(bytes);
  if (!allocation || allocation->decays.empty() || allocation->goal < Goal::hits ||
      allocation->goal > Goal::cost)
    return std::nullopt;
  const auto is_sound = [&](const SavedShare& share) {
    return is_consistent(share, allocation->decays.size());
  };
  if (!std::ranges::all_of(allocation->shares, is_sound) ||
      !std::ranges::all_of(allocation->lodgers, is_sound))
    return std::nullopt;
  return allocation;
}

}  // namespace allot::store
