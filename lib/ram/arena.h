// The memory of one shard of the RAM tier.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "ram/mapping.h"

namespace allot::ram {

/// Where a block starts in its arena, in units of 8 bytes. 0 is no block.
using Position = std::uint32_t;

/// What the tier notes about a record.
struct RecordStart {
  static constexpr std::uint32_t max_size = (1U << 17) - 1;

  std::uint64_t generation = 0;
  std::uint64_t offset : 24 = 0;
  std::uint64_t size : 17 = 0;
  std::uint64_t hits : 2 = 0;
  std::uint64_t prefetched : 1 = 0;
  /// If not, it can no longer be found, and stays only while it is held.
  std::uint64_t listed : 1 = 0;
  std::uint32_t tag = 0;
};

/// A record's bytes follow this.
struct Block {
  Position previous = 0;
  Position next = 0;
  RecordStart label{};
  /// Copies are made under the shard's lock or from other copies. Each keeps the mapping too.
  std::shared_ptr<const char[]> owner{};
  /// The bytes are copied in without the lock.
  std::atomic<bool> filled{false};
  /// Room for the reference count of `owner`.
  alignas(void*) std::array<char, 48> count{};

  [[nodiscard]] char* bytes() { return reinterpret_cast<char*>(this + 1); }
  [[nodiscard]] bool is_held() const { return owner.use_count() > 1; }
};

/// Blocks in the order of their addresses, and a hand that goes round them. New blocks go into the
/// gap at the hand, which grows as the block ahead of it is removed or moved back. So blocks of any
/// sizes lie packed. A block that is held must be neither moved nor removed. Not thread-safe.
class Arena {
 public:
  static constexpr std::size_t max_size = std::size_t{1} << 35;

  /// Reserves addresses for `size` bytes, and has no room until it is given a limit.
  explicit Arena(std::size_t size);
  Arena(Arena&&) = delete;
  /// Leaves only the pages of blocks that are held, until all of those are let go.
  ~Arena();

  /// What a record of that size takes.
  [[nodiscard]] static std::size_t length_for(std::size_t size) {
    return sizeof(Block) + (size + unit - 1) / unit * unit;
  }
  [[nodiscard]] Block& operator[](Position at) const {
    return *reinterpret_cast<Block*>(start_ + at * unit);
  }
  [[nodiscard]] std::size_t end_of(Position at) const {
    return at * unit + length_for((*this)[at].label.size);
  }
  [[nodiscard]] Position last() const { return (*this)[0].previous; }

  [[nodiscard]] std::size_t size() const { return mapping_->size(); }
  [[nodiscard]] std::size_t limit() const { return limit_; }
  /// In whole pages. No block is placed past it; those that lie there are the caller's to remove.
  void set_limit(std::size_t limit);
  /// The pages that take RAM, up to the limit.
  [[nodiscard]] std::size_t resident_bytes() const { return resident_pages_ * page_size_; }
  [[nodiscard]] std::size_t block_bytes() const { return block_bytes_; }

  [[nodiscard]] std::size_t gap() const;
  /// The block after the gap, or 0 at the end.
  [[nodiscard]] Position ahead() const { return (*this)[hand_].next; }
  /// The gap must be large enough. The hand is then past the new block.
  Position place(const RecordStart& label);
  /// Moves the block ahead to the start of the gap, and returns its new position.
  Position move_back();
  /// Leaves the gap behind, and passes the block ahead or returns to the start.
  void pass() { hand_ = ahead(); }
  /// Returns the block before it.
  Position remove(Position at);
  /// Gives the free pages between this block and the next back to the system.
  void release_after(Position at);

 private:
  static constexpr std::size_t unit = 8;

  void mark(std::size_t page, bool resident);

  std::shared_ptr<const Mapping> mapping_;
  char* start_;
  std::size_t page_size_ = Mapping::page_size();
  std::size_t limit_ = 0;
  /// The block before the gap. The list is a circle, through an empty block at position 0.
  Position hand_ = 0;
  std::size_t block_bytes_ = 0;
  std::vector<bool> resident_;
  std::size_t resident_pages_ = 0;
};

}  // namespace allot::ram
