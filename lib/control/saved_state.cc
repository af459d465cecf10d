#include "control/saved_state.h"

#include <cmath>
#include <utility>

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
    std::vector<SavedShare> tables_of_the_pooled;
    codec(tables_of_the_pooled);
    // Release 0.2 ends here.
    if (codec.has_more()) codec(value.fallbacks);
  }
  static void fields(auto& codec, SavedRow& value) { codec(value.outcomes); }
  static void fields(auto& codec, SavedExtents& value) { codec(value.sequence, value.extents); }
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
void code_value(auto& codec, T& value) {
  codec(value);
  if constexpr (std::is_same_v<std::remove_const_t<T>, SavedShare>)
    codec(value.rent, value.fallbacks, value.unproven_bytes);
}

template <typename T>
std::optional<SavedValue> decode_value(std::string_view bytes) {
  format::Decoder<SavedLayout> decoder(bytes);
  std::uint8_t layout = 0;
  T value{};
  decoder(layout);
  code_value(decoder, value);
  if (layout != saved_layout || !decoder.good()) return std::nullopt;
  return SavedValue(std::move(value));
}

/// In the order of the rows, without the present one.
std::vector<std::string> row_keys(const SavedShare& share) {
  constexpr std::size_t least_digits = 12;
  std::vector<std::string> keys;
  for (const policy::Policy* policy : share.candidates.policies) {
    for (const double capacity : share.candidates.capacities) {
      std::string digits = std::to_string(static_cast<std::uint64_t>(std::max(capacity, 0.0)));
      digits.insert(0, least_digits - std::min(digits.size(), least_digits), '0');
      keys.push_back(std::string(saved_keys::row) + share.directory + '/' +
                     std::string(policy->name()) + '/' + digits);
    }
  }
  return keys;
}

void join_rows(SavedShare& share, const std::map<std::string, SavedValue>& entries) {
  if (share.candidates.rows() > entries.size()) return share.evidence.clear();
  for (const std::string& key : row_keys(share)) {
    const auto entry = entries.find(key);
    const SavedRow* row = entry != entries.end() ? std::get_if<SavedRow>(&entry->second) : nullptr;
    if (row == nullptr || row->outcomes.size() != share.evidence.size())
      return share.evidence.clear();
    for (std::size_t decay = 0; decay < share.evidence.size(); ++decay) {
      std::vector<allocator::Outcome>& rows = share.evidence[decay].rows;
      rows.insert(rows.empty() ? rows.end() : rows.end() - 1, row->outcomes[decay]);
    }
  }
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

std::string encode_saved(const SavedValue& value) {
  format::Encoder<SavedLayout> encoder;
  encoder(saved_layout);
  std::visit([&](const auto& one) { code_value(encoder, one); }, value);
  return std::move(encoder.bytes);
}

std::optional<SavedValue> decode_saved(std::string_view key, std::string_view bytes) {
  if (key == saved_keys::totals) return decode_value<SavedTotals>(bytes);
  if (key == saved_keys::allocation) return decode_value<SavedAllocation>(bytes);
  if (key == saved_keys::hazards) return decode_value<policy::Hazards::Saved>(bytes);
  if (key.starts_with(saved_keys::directory)) return decode_value<SavedDirectory>(bytes);
  if (key.starts_with(saved_keys::share)) return decode_value<SavedShare>(bytes);
  if (key.starts_with(saved_keys::row)) return decode_value<SavedRow>(bytes);
  if (key.starts_with(saved_keys::extents)) return decode_value<SavedExtents>(bytes);
  return std::nullopt;
}

void split_into_entries(SavedAllocation allocation,
                        const std::function<void(std::string, const SavedValue&)>& visit) {
  for (SavedShare& share : std::exchange(allocation.shares, {})) {
    std::size_t at = 0;
    for (std::string& key : row_keys(share)) {
      SavedRow row;
      for (const allocator::Evidence& evidence : share.evidence)
        row.outcomes.push_back(evidence.rows[at]);
      visit(std::move(key), row);
      ++at;
    }
    for (allocator::Evidence& evidence : share.evidence) evidence.rows = {evidence.rows.back()};
    visit(std::string(saved_keys::share) + share.directory, share);
  }
  visit(std::string(saved_keys::allocation), allocation);
}

SavedState join_entries(std::map<std::string, SavedValue> entries) {
  SavedState state;
  std::vector<SavedShare> shares;
  for (auto& [key, value] : entries) {
    if (auto* totals = std::get_if<SavedTotals>(&value)) state.totals = *totals;
    if (auto* allocation = std::get_if<SavedAllocation>(&value))
      state.allocation = std::move(*allocation);
    if (auto* hazards = std::get_if<policy::Hazards::Saved>(&value))
      state.hazards = std::move(*hazards);
    if (auto* directory = std::get_if<SavedDirectory>(&value))
      state.directories[key.substr(saved_keys::directory.size())] = *directory;
    if (auto* share = std::get_if<SavedShare>(&value))
      join_rows(shares.emplace_back(std::move(*share)), entries);
    if (key == saved_keys::extents) state.pools_extents = std::get<SavedExtents>(std::move(value));
  }
  std::optional<SavedAllocation>& saved = state.allocation;
  if (saved && (saved->decays.empty() || saved->goal < Goal::hits || saved->goal > Goal::cost))
    saved.reset();
  if (!saved) return state;
  // Earlier releases keep their shares in this one entry, with capacities that are not whole.
  if (saved->shares.empty()) saved->shares = std::move(shares);
  for (SavedShare& share : saved->shares)
    for (double& capacity : share.candidates.capacities) capacity = std::floor(capacity);
  std::erase_if(saved->shares, [&](const SavedShare& share) {
    return !is_consistent(share, saved->decays.size());
  });
  return state;
}

}  // namespace allot::store
