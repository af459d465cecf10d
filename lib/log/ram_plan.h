// The most RAM for each use that does not grow with what the store holds. A small RAM budget scales
// them all down alike, so that together they take about a quarter of it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>

#include "format/removal_note.h"
#include "policy/tuning.h"

namespace allot::log {

struct RamPlan {
  /// 0: none.
  std::uint64_t budget = 0;
  double scale = budget == 0 ? 1 : std::min(static_cast<double>(budget) / (384 << 20), 1.0);

  /// Shared by the open chunks: the more logs there are, the smaller their chunks.
  std::uint32_t open_chunks = scaled(4 << 20);
  std::uint32_t spare_chunks = scaled(10 << 20);
  /// Beyond this, a put waits for the writer.
  std::uint32_t backlog = scaled(8 << 20);
  /// Moved records, and the summaries of sealed extents, stay in RAM until they are durable.
  std::uint32_t moved = scaled(16 << 20);
  std::uint32_t summaries = scaled(8 << 20);
  /// The file of removal notes is mapped.
  std::uint32_t removal_notes = scaled(format::largest_removals_file);
  /// An extent is sealed early once its summary is this large, since it is read as a whole.
  std::uint64_t largest_summary =
      budget == 0 ? std::numeric_limits<std::uint64_t>::max() : budget / 256;
  /// How many dead records the journal may name.
  std::uint64_t dead_records = budget == 0 ? 1 << 20 : budget / 384;

  /// A commit to the metadata copies each page that it changes.
  std::uint32_t changes_per_commit = scaled(8 << 10);

  std::uint32_t sampled_objects = scaled(tuning::sampled_objects);
  std::uint32_t examples_per_age = scaled(tuning::examples_per_age);

  [[nodiscard]] std::uint32_t scaled(double full) const {
    return static_cast<std::uint32_t>(full * scale);
  }
};

}  // namespace allot::log
