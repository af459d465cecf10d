// What is known of one extent.
#pragma once

#include <atomic>
#include <cstdint>
#include <limits>
#include <memory>
#include <string>

#include "format/extent_header.h"
#include "format/summary.h"
#include "util/assert.h"
#include "util/thread_stripe.h"

namespace allot::log {

using format::ExtentId;

inline constexpr ExtentId no_extent{std::numeric_limits<std::uint32_t>::max()};
inline constexpr std::uint8_t no_grade = 63;
inline constexpr std::uint64_t never = std::numeric_limits<std::uint64_t>::max();

/// Whose logs an extent of objects is in. The layers above give out the numbers.
enum class Owner : std::uint16_t { none = 0 };

enum class ExtentState : std::uint8_t {
  free,
  open,
  /// Full, with its summary still in RAM.
  sealed,
  summarized,
  /// Emptied. It is free once a checkpoint has made that durable.
  released,
  retired,
};

/// For an extent that has left the log that its header names, with its records still in it.
enum class Aside : std::uint8_t {
  no,
  /// What is left is expected to go soon, so it is not worth cleaning.
  lingering,
  staying,
};

/// An extent's place in an ExtentList.
struct Links {
  ExtentId before = no_extent;
  ExtentId after = no_extent;
};

/// The plain fields belong to the holder of its log's lock while it is open, and from then on to
/// the reclaimer, unless they say otherwise.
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
  /// Changes when it is opened and when it is released, to tell its uses apart in little space.
  std::atomic<std::uint8_t> use{0};
  /// These four change under the table's lock.
  std::atomic<Aside> aside{Aside::no};
  bool counts_as_releasing : 1 = false;
  /// Eviction has taken records from it ahead of its turn, so the rest will soon go too.
  bool is_thinned : 1 = false;
  /// In twentieths: how full it is, if it is sealed and sparse.
  std::uint8_t grade : 6 = no_grade;
  /// Which of its owner's logs it belongs in: the header's, until it changes owners.
  std::uint8_t log = 0;
  std::atomic<Owner> owner{Owner::none};
  /// Footprints of the records that the index points to.
  std::atomic<std::uint32_t> live{0};
  /// The end of what was appended.
  std::uint32_t used = 0;
  /// In milliseconds: no record expires before the first, and a sweep is worth it from the second.
  std::atomic<std::uint64_t> first_expiry{never};
  std::atomic<std::uint64_t> sweep_due{never};
  double closed = 0;
  /// In its log or, once it has left that, in a list of extents on their way to being free.
  Links chain;

  // The rest is under the table's lock.
  /// Its entries, until they are durable. Its log appends to them while it is open.
  std::shared_ptr<format::SummaryEntries> summary;
  /// Among the sealed extents that are about as empty, if it is sparse at all.
  Links peers;

  [[nodiscard]] bool in_use() const {
    const ExtentState now = state;
    return now == ExtentState::open || now == ExtentState::sealed || now == ExtentState::summarized;
  }
};

// There is one for each 16 MiB of a large store.
static_assert(sizeof(Extent) <= 128);

/// The space that a record takes, with a summary entry of the usual size.
constexpr std::uint32_t footprint(std::uint32_t record_size) {
  return record_size + format::usual_entry_size;
}

}  // namespace allot::log
