#include "control/saved_state.h"

#include <cmath>
#include <type_traits>

#include "format/bytes.h"
#include "policy/policies.h"

namespace allot::store {
namespace {

// A later release that changes a layout raises this, and still reads the older ones.
constexpr std::uint8_t saved_layout = 1;

// Each value's layout is the order of its fields below, which encoding and decoding both walk.
// Numbers are little-endian, and a string or list starts with its length in 4 bytes.
template <typename Codec>
void fields(Codec& codec, allocator::WriteBudget::State& value) {
  codec(value.tokens, value.time, value.written);
}
template <typename Codec>
void fields(Codec& codec, SavedTotals& value) {
  codec(value.store, value.ticks, value.written_bytes, value.io_errors, value.budget);
}
template <typename Codec>
void fields(Codec& codec, SavedDirectory& value) {
  Counters& counters = value.counters;
  codec(value.id, counters.hits, counters.misses, counters.hit_bytes, counters.puts,
        counters.put_bytes, counters.declined_puts, counters.evictions, counters.damaged_records);
}
template <typename Codec>
void fields(Codec& codec, allocator::Outcome& value) {
  codec(value.misses, value.written);
}
template <typename Codec>
void fields(Codec& codec, allocator::Evidence& value) {
  codec(value.epochs, value.requests, value.real_hits, value.sampled_misses, value.grain,
        value.rows);
}
template <typename Codec>
void fields(Codec& codec, SavedShare& value) {
  codec(value.directory, value.capacity, value.policy, value.unit, value.sampling_rate,
        value.candidates.policies, value.candidates.capacities, value.candidates.extent_size,
        value.evidence);
}
template <typename Codec>
void fields(Codec& codec, Move& value) {
  codec(value.epoch, value.from, value.to, value.bytes, value.from_gain, value.to_gain);
}
template <typename Codec>
void fields(Codec& codec, allot::Share& value) {
  codec(value.directory, value.capacity, value.policy);
}
template <typename Codec>
void fields(Codec& codec, SharesAtEpoch& value) {
  codec(value.epoch, value.requests, value.shares);
}
template <typename Codec>
void fields(Codec& codec, SavedAllocation& value) {
  codec(value.goal, value.epoch, value.decay, value.decays, value.shares, value.moves,
        value.history);
  // Release 0.1 ends here.
  if (!codec.has_more()) return;
  for (SavedShare& share : value.shares) codec(share.rent);
  codec(value.lodgers);
}

template <typename T>
constexpr bool is_number = std::is_arithmetic_v<T> || std::is_enum_v<T>;

class Encoder {
 public:
  template <typename... Values>
  void operator()(const Values&... values) {
    (put(values), ...);
  }
  static bool has_more() { return true; }
  std::string bytes;

 private:
  void put(std::string_view text) {
    put(static_cast<std::uint32_t>(text.size()));
    bytes += text;
  }
  void put(const std::string& text) { put(std::string_view(text)); }
  void put(const policy::Policy* policy) { put(policy->name()); }
  template <typename T>
  void put(const std::optional<T>& value) {
    put(value ? std::vector{*value} : std::vector<T>());
  }
  template <typename T>
  void put(const std::vector<T>& list) {
    put(static_cast<std::uint32_t>(list.size()));
    for (const T& value : list) put(value);
  }
  template <typename T>
  void put(const T& value) {
    if constexpr (is_number<T>) {
      format::append(bytes, value);
    } else {
      fields(*this, const_cast<T&>(value));
    }
  }
};

class Decoder {
 public:
  explicit Decoder(std::string_view bytes) : in_(bytes) {}

  template <typename... Values>
  void operator()(Values&... values) {
    (get(values), ...);
  }
  [[nodiscard]] bool has_more() const { return in_.remaining() > 0; }
  [[nodiscard]] bool good() const { return valid_ && !in_.overran(); }

 private:
  void get(std::string& text) { text = in_.take(in_.next<std::uint32_t>()); }
  void get(const policy::Policy*& policy) {
    policy = policy::find(in_.take(in_.next<std::uint32_t>()));
    valid_ = valid_ && policy != nullptr;
  }
  void get(double& value) {
    value = in_.next<double>();
    valid_ = valid_ && std::abs(value) < 1e19;
  }
  template <typename T>
  void get(std::optional<T>& value) {
    std::vector<T> list;
    get(list);
    if (!list.empty()) value = list.front();
  }
  template <typename T>
  void get(std::vector<T>& list) {
    // It grows as bytes are read, so a wrong length allocates nothing.
    for (auto count = in_.next<std::uint32_t>(); count > 0 && good(); --count)
      get(list.emplace_back());
  }
  template <typename T>
  void get(T& value) {
    if constexpr (is_number<T>) {
      value = in_.next<T>();
    } else {
      fields(*this, value);
    }
  }

  format::Cursor in_;
  bool valid_ = true;
};

template <typename T>
std::string encode_value(const T& value) {
  Encoder encoder;
  encoder(saved_layout, value);
  return std::move(encoder.bytes);
}

template <typename T>
std::optional<T> decode_value(std::string_view bytes) {
  Decoder decoder(bytes);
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
