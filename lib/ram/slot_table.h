// From a hash to the blocks that may hold its record.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "ram/arena.h"
#include "ram/mapping.h"

namespace allot::ram {

/// An open-addressed table, at most three quarters full, in pages of its own. Not thread-safe.
class SlotTable {
 public:
  static constexpr int tag_bits = 25;

  struct Slot {
    Position position;
    std::uint32_t tag : tag_bits;
    /// How many cache lines of the block are worth prefetching.
    std::uint32_t lines : 32 - tag_bits;
  };

  /// The bits of a hash that a slot keeps. The shard is chosen by others.
  [[nodiscard]] static std::uint32_t tag_of(std::uint64_t hash) { return hash % (1U << tag_bits); }

  /// The first slot with this tag whose position `matches`, or null.
  template <typename Matches>
  [[nodiscard]] Slot* find(std::uint32_t tag, Matches matches) const {
    if (slots_.empty()) return nullptr;
    for (std::size_t at = home(tag); slots_[at].position != 0; at = next(at)) {
      if (slots_[at].tag == tag && matches(slots_[at].position)) return &slots_[at];
    }
    return nullptr;
  }
  /// There must be room: see bytes_for().
  void insert(Slot slot);
  void erase(const Slot& slot);

  [[nodiscard]] std::size_t count() const { return count_; }
  [[nodiscard]] std::size_t bytes() const { return slots_.size_bytes(); }
  /// The size that suits so many entries, in whole pages.
  [[nodiscard]] std::size_t bytes_for(std::size_t count) const;
  /// With std::bad_alloc, it stays as it was.
  void resize(std::size_t bytes);

 private:
  [[nodiscard]] std::size_t home(std::uint64_t tag) const {
    constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15;
    return (tag * golden_ratio) >> std::countl_zero(slots_.size() - 1);
  }
  [[nodiscard]] std::size_t next(std::size_t at) const { return (at + 1) & (slots_.size() - 1); }

  std::span<Slot> slots_;
  std::size_t count_ = 0;
  std::unique_ptr<Mapping> mapping_;
};

}  // namespace allot::ram
