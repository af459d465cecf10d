// Where the parts of one object are, in 16 bytes for each run. Not thread-safe.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "objects/run.h"

namespace allot::store {

class PartMap {
 public:
  /// No run crosses a multiple of this, so a change costs the same in an object of any size.
  static constexpr std::uint64_t block_size = 1024;

  [[nodiscard]] bool empty() const { return first_.empty() && !later_; }
  /// The run that has this part or, failing that, the next one.
  [[nodiscard]] std::optional<Run> next(std::uint64_t part) const;
  [[nodiscard]] std::optional<Run> find(std::uint64_t part) const;
  /// The last run that starts before `end`.
  [[nodiscard]] std::optional<Run> before(std::uint64_t end) const;
  /// The first part of `range` that it lacks, or else its end.
  [[nodiscard]] std::uint64_t next_missing(PartRange range) const;

  // These take one run, or a slice of one, and change nothing if they run out of memory. They
  // allocate only to add a run, or to split one.

  /// In place of what it had of those parts. Neighbours that are alike become one.
  void assign(const Run& run);
  void erase(const Run& run);

 private:
  struct Slot {
    Slot() = default;
    explicit Slot(const Run& run);
    [[nodiscard]] Run run() const;
    [[nodiscard]] std::uint64_t end() const { return std::uint64_t{first} + parts; }

    std::uint64_t first : 27;
    std::uint64_t parts : 11;
    std::uint64_t count : 7;
    std::int64_t last_use : 11;
    std::uint64_t was_hit : 1;
    std::uint64_t gap : 4;
    std::uint64_t doom : 2;
    std::uint64_t extent : 24;
    std::uint64_t offset : 21;
    std::uint64_t last_size : 14;
    std::uint64_t part_bits : 5;
  };
  static_assert(sizeof(Slot) == 16);
  using Slots = std::vector<Slot>;

  struct Block {
    Slots slots;
    std::uint64_t parts = 0;
  };

  [[nodiscard]] const Slots* slots_of(std::uint64_t block) const;
  void replace(PartRange range, const Run* run);
  /// Returns how many parts it had of the range.
  static std::uint64_t replace_in(Slots& slots, PartRange range, const Run* run);

  /// Most objects have only this block.
  Slots first_;
  /// By number. Neither it nor a block in it is empty.
  std::unique_ptr<std::map<std::uint64_t, Block>> later_;
};

}  // namespace allot::store
