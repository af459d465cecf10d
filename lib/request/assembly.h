// Gathers a range of an object from its parts, which may arrive in any order.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "log/volume.h"
#include "request/found.h"

namespace allot::store {

/// Consecutive parts that one read can bring.
struct PartRun {
  std::uint64_t first_part = 0;
  std::vector<log::Location> locations{};
};

class Assembly {
 public:
  /// `range` is clipped.
  Assembly(const log::Volume& volume, Found head, Range range);

  [[nodiscard]] std::uint64_t first_part() const { return first_part_; }
  [[nodiscard]] std::uint64_t end_part() const { return end_part_; }
  [[nodiscard]] std::uint64_t hash_of(std::uint64_t part) const;
  [[nodiscard]] const Found& head() const { return head_; }

  [[nodiscard]] bool has_more_runs() const { return next_part_ < end_part_; }
  using Locate = std::function<std::optional<log::Location>(std::uint64_t hash)>;
  /// Empty if the next part is not held, which is then passed over.
  PartRun next_run(const Locate& locate);

  /// If the run is all that there is, its parts are joined in the buffer that they were read into.
  /// Those that are taken from it must then be added in order, and before any other.
  void offer_buffer(const PartRun& run, const log::Fetch& fetch);
  /// False if it is not that part of this version.
  bool add(std::uint64_t part, log::Loaded loaded);
  Object finish();

 private:
  const log::Volume* volume_;
  Found head_;
  Range range_;
  std::uint64_t first_part_;
  std::uint64_t end_part_;
  std::uint64_t next_part_;
  /// Of the next part, if the last run has looked it up: that counts as a hit, so it is done once.
  std::optional<log::Location> located_;
  std::shared_ptr<const void> owner_;
  std::shared_ptr<char[]> joined_;
  std::string_view bytes_;
};

}  // namespace allot::store
