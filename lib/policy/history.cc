#include "policy/history.h"

#include <cmath>

#include "policy/request_count.h"

namespace allot::policy {
namespace {

constexpr int entry_bits = 16;
constexpr int count_bits = 6;
constexpr int entries_per_bucket = 4;
constexpr std::uint64_t count_mask = (1U << count_bits) - 1;
constexpr std::uint64_t fingerprint_mask = (1U << (entry_bits - count_bits)) - 1;

}  // namespace

void History::fit(double entries) {
  const auto wanted = static_cast<std::size_t>(std::ceil(entries / entries_per_bucket));
  const std::size_t present = buckets_.size();
  if (wanted * 2 <= present * 3 && wanted * 2 >= present) return;
  std::vector<std::uint64_t> resized(wanted);
  for (std::size_t i = 0; i < wanted && present > 0; ++i)
    resized[i] = buckets_[(2 * i + 1) * present / (2 * wanted)];

  buckets_ = std::move(resized);
}

std::uint64_t& History::bucket_of(std::uint64_t hash) {
  return buckets_[((hash >> 32) * buckets_.size()) >> 32];
}

void History::remember(std::uint64_t hash, double requests) {
  const std::uint64_t count = encode_count(requests) / 2;
  if (buckets_.empty() || count == 0) return;
  std::uint64_t& bucket = bucket_of(hash);
  bucket = bucket << entry_bits | (hash & fingerprint_mask) << count_bits | count;
}

double History::take(std::uint64_t hash) {
  if (buckets_.empty()) return 0;
  std::uint64_t& bucket = bucket_of(hash);
  for (int shift = 0; shift < entries_per_bucket * entry_bits; shift += entry_bits) {
    const std::uint64_t entry = bucket >> shift;
    const auto count = static_cast<std::uint8_t>(entry & count_mask);
    if (count != 0 && (entry >> count_bits & fingerprint_mask) == (hash & fingerprint_mask)) {
      const std::uint64_t newer = bucket & ((std::uint64_t{1} << shift) - 1);
      bucket = (entry >> entry_bits) << shift | newer;
      return decode_count(count * 2);
    }
  }
  return 0;
}

void History::recall(std::uint64_t hash, Facts& facts) {
  const double requests = take(hash);
  if (requests == 0) return;
  facts.requests += requests;
  facts.requested_again = true;
  facts.was_dropped = true;
}

}  // namespace allot::policy
