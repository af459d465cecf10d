// What is known of each extent, and which are free.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <vector>

#include "format/geometry.h"
#include "log/extent_list.h"
#include "util/bitmap.h"

namespace allot::log {

/// Where a record's bytes are.
struct Location {
  format::Place place;
  ExtentId extent{};
  std::uint64_t address = 0;
  std::uint32_t size = 0;
  /// How many of its bytes are at the start of `next`.
  std::uint32_t carried = 0;
  ExtentId next{};
  /// What the index and the RAM tier know it by.
  std::uint64_t hash = 0;
};

struct Suspect {
  ExtentId id{};
  format::Generation generation{};
  int error = 0;
};

/// Thread-safe. An Extent never moves in memory. Taking, sealing and freeing one allocate nothing.
class ExtentTable {
 public:
  /// No extent is free until add_free says so.
  explicit ExtentTable(const format::Geometry& geometry);

  Extent& operator[](ExtentId id) const {
    return blocks_[raw(id) / block_size][raw(id) % block_size];
  }
  [[nodiscard]] std::uint32_t count() const { return count_; }
  [[nodiscard]] std::uint32_t extent_size() const { return geometry_.extent_size; }
  [[nodiscard]] std::uint64_t offset_of(ExtentId id) const { return geometry_.offset_of(id); }
  [[nodiscard]] ExtentId containing(std::uint64_t address) const {
    return static_cast<ExtentId>((address - format::first_extent_offset) >> size_bits_);
  }

  /// Only while the index points to the record, or nothing can release its extent.
  [[nodiscard]] Location locate(std::uint64_t hash, std::uint64_t address,
                                std::uint32_t size) const;
  void add_live(const Location& location);
  void subtract_live(const Location& location);

  /// None unless more than `keep` are free. The caller opens it. The work of clearing the space
  /// behind a fence may itself cross it, as a last resort.
  std::optional<ExtentId> take(std::uint32_t keep, bool may_cross_fence,
                               const format::ExtentHeader& use);
  /// Takes this very extent, if it is free and was last used as `generation`.
  bool withdraw(ExtentId id, format::Generation generation);
  void add_free(ExtentId id);
  [[nodiscard]] std::uint32_t free_count() const { return free_count_; }

  /// Hands out no extent from `limit` on. Raising it again returns those that are free.
  void fence(std::uint32_t limit);
  [[nodiscard]] std::uint32_t limit() const { return limit_; }
  /// Takes the memory that resize() needs.
  void reserve(std::uint32_t count);
  /// Extents that are added are free, unless retired. Those that are cut off must not be in use.
  void resize(std::uint32_t count, const std::set<ExtentId>& retired);

  void mark_sealed(ExtentId id);
  /// Appends those that were sealed since the last call, and still are.
  void take_sealed(std::vector<ExtentId>& sealed);
  /// The summaries that wait in RAM for a checkpoint.
  [[nodiscard]] std::uint64_t sealed_summary_bytes() const { return sealed_summary_bytes_; }

  /// The device has failed a read or write of this use of the extent, with this errno.
  void mark_suspect(ExtentId id, format::Generation generation, int error);
  std::vector<Suspect> take_suspects();
  [[nodiscard]] bool has_suspects() const { return has_suspects_; }

 private:
  static constexpr std::uint32_t block_size = 1024;

  void set_limit(std::uint32_t limit);

  format::Geometry geometry_;
  int size_bits_;
  std::vector<std::unique_ptr<Extent[]>> blocks_;
  std::atomic<std::uint32_t> count_;
  std::atomic<std::uint32_t> limit_;

  std::mutex mutex_;
  util::Bitmap free_;
  /// Of those below the limit.
  std::atomic<std::uint32_t> free_count_{0};
  /// Extents are taken in the order of their addresses, so that writes follow one another.
  std::uint32_t next_to_take_ = 0;
  std::vector<ExtentId> sealed_;
  std::atomic<std::uint64_t> sealed_summary_bytes_{0};
  std::vector<Suspect> suspects_;
  std::atomic<bool> has_suspects_{false};
};

}  // namespace allot::log
