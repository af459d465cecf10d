// What is known of one extent.
#pragma once

#include <atomic>
#include <cstdint>
#include <limits>
#include <string>

#include "format/extent_header.h"
#include "format/summary.h"
#include "util/thread_stripe.h"

namespace allot::store {
struct Share;
}

namespace allot::log {

using format::ExtentId;

inline constexpr ExtentId no_extent{std::numeric_limits<std::uint32_t>::max()};
inline constexpr std::uint64_t never = std::numeric_limits<std::uint64_t>::max();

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

/// An extent's place in an ExtentList.
struct Links {
  ExtentId before = no_extent;
  ExtentId after = no_extent;
};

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
  /// Some of its records have left the index, and the journal has not been told which.
  std::atomic<bool> has_unnamed_removals{false};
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
  /// In its log or, once it has left that, in a list of extents on their way to being free.
  Links chain;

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

}  // namespace allot::log
