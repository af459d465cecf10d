// What is known of each extent, and which are free.
#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "format/extent_header.h"
#include "format/geometry.h"
#include "format/summary.h"
#include "util/thread_stripe.h"

namespace allot::store {
struct Share;
}

namespace allot::log {

using format::ExtentId;

enum class ExtentState : std::uint8_t {
  free,
  open,
  /// Full, with its summary still in RAM.
  sealed,
  summarized,
  /// Emptied. It is free once a checkpoint has erased its header.
  released,
  retired,
};

inline constexpr std::uint64_t never = std::numeric_limits<std::uint64_t>::max();

/// The plain fields belong to the holder of its log's lock while it is open, and from then on to
/// the holder of the maintenance lock.
struct alignas(util::cache_line) Extent {
  // Fixed for as long as the index points into the extent.
  format::ExtentHeader header;
  /// In ticks.
  double opened = 0;
  ExtentId previous{};

  /// A record that reaches past this ends in `next`.
  std::atomic<std::uint32_t> data_end{0};
  std::atomic<ExtentId> next{};
  /// Bytes before this are on the device, and later ones in the write buffers.
  std::atomic<std::uint32_t> on_device{0};

  // A get needs nothing past the first cache line, which ends about here.
  std::atomic<ExtentState> state{ExtentState::free};
  /// Footprints of the records that the index points to.
  std::atomic<std::uint32_t> live{0};
  /// Null unless it holds objects. Only the store looks behind it.
  std::atomic<store::Share*> owner{nullptr};
  /// A bit for each directory with records here: see directory_bit.
  std::atomic<std::uint64_t> directories{0};
  /// When it is worth looking for expired records, in milliseconds.
  std::atomic<std::uint64_t> sweep_due{never};

  /// The end of what was appended.
  std::uint32_t used = 0;
  double closed = 0;
  /// Encoded entries, until they are durable.
  std::string summary;

  [[nodiscard]] bool in_use() const {
    const ExtentState now = state;
    return now == ExtentState::open || now == ExtentState::sealed || now == ExtentState::summarized;
  }
  /// Keeps `directories` and `sweep_due` true of a new record.
  void note(const format::Attributes& record);
};

inline std::uint64_t directory_bit(format::DirectoryId directory) {
  return std::uint64_t{1} << (raw(directory) % 64);
}

/// The space that a record takes, with its summary entry.
inline std::uint32_t footprint(std::uint32_t record_size) {
  return record_size + format::summary_entry_size;
}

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

/// Thread-safe. An Extent never moves in memory.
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
  /// Extents that are added are free, unless retired. Those that are cut off must not be in use.
  void resize(std::uint32_t count, const std::set<ExtentId>& retired);

  void mark_sealed(ExtentId id);
  /// Those sealed since the last call.
  std::vector<ExtentId> take_sealed();
  /// The summaries that wait in RAM for a checkpoint.
  [[nodiscard]] std::uint64_t sealed_summary_bytes() const { return sealed_summary_bytes_; }

  /// The device has failed a read or write of this use of the extent, with this errno.
  void mark_suspect(ExtentId id, format::Generation generation, int error);
  std::vector<Suspect> take_suspects();
  [[nodiscard]] bool has_suspects() const { return has_suspects_; }

 private:
  static constexpr std::uint32_t block_size = 1024;

  void allocate(std::uint32_t count);
  void refill_free_list(std::uint32_t limit);

  format::Geometry geometry_;
  int size_bits_;
  std::vector<std::unique_ptr<Extent[]>> blocks_;
  std::atomic<std::uint32_t> count_;
  std::atomic<std::uint32_t> limit_;

  std::mutex mutex_;
  std::deque<ExtentId> free_;
  std::atomic<std::uint32_t> free_count_{0};
  std::vector<ExtentId> sealed_;
  std::atomic<std::uint64_t> sealed_summary_bytes_{0};
  std::vector<Suspect> suspects_;
  std::atomic<bool> has_suspects_{false};
};

}  // namespace allot::log
