// Gathers a range of an object from its parts, which may arrive in any order.
#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "request/found.h"
#include "request/range_snapshot.h"

namespace allot::store {

/// Consecutive parts that one read can bring.
struct PartRun {
  std::uint64_t first_part = 0;
  std::vector<log::Location> locations{};
  /// Where their values go, if they can be read straight to there.
  std::vector<std::span<char>> values{};
};

class Assembly {
 public:
  /// `into` is the caller's memory for the range, or null. Unless `is_joined`, the parts are only
  /// to be read.
  Assembly(const ReadPath& path, RangeSnapshot snapshot, char* into, bool is_joined);

  [[nodiscard]] const RangeSnapshot& snapshot() const { return snapshot_; }

  [[nodiscard]] bool has_more_runs() const { return next_located_ < snapshot_.held.size(); }
  /// Of at most so many parts.
  PartRun next_run(std::size_t longest);

  /// In place of the runs: one for each part.
  std::vector<log::PartPlace> take_places();

  /// If the run is all that there is, its parts are joined in the buffer that they were read into.
  /// Those that are taken from it must then be added in order, and before any other.
  void offer_buffer(const PartRun& run, const log::Fetch& fetch);
  /// False if it is not that part of this version.
  bool add(std::uint64_t part, log::Loaded loaded);
  Object finish(const Found& head);

 private:
  void make_room();
  /// Empty unless all of its value can be read straight into the result.
  std::span<char> place_for(std::uint64_t part, const log::Location& location);

  const ReadPath* path_;
  RangeSnapshot snapshot_;
  bool is_joined_;
  std::size_t next_located_ = 0;
  std::uint64_t next_part_ = 0;

  std::shared_ptr<const void> owner_;
  /// The result: the object's bytes from `start_` on. Our own has whole parts.
  std::span<char> room_;
  std::uint64_t start_ = 0;
  /// In place of that, within one part.
  std::string_view bytes_;
};

}  // namespace allot::store
