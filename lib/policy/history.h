// Request counts of objects that are not held, in two bytes each. It forgets the oldest first,
// and about one lookup in 250 finds another key's count.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "policy/policy.h"

namespace allot::policy {

class History {
 public:
  /// Resizes only if it is far off, since that loses some of the contents.
  void fit(double entries);

  /// A count under a half is not kept.
  void remember(std::uint64_t hash, double requests);
  /// The count, which it then forgets, or 0.
  double take(std::uint64_t hash);

  /// Takes what it knows of an object that is on offer, and adds that to `facts`.
  void recall(std::uint64_t hash, Facts& facts);

  [[nodiscard]] std::size_t ram_bytes() const { return buckets_.size() * sizeof(std::uint64_t); }

 private:
  std::uint64_t& bucket_of(std::uint64_t hash);

  /// Four entries each, the newest lowest: 10 bits of the hash, and 6 of the count.
  std::vector<std::uint64_t> buckets_;
};

}  // namespace allot::policy
