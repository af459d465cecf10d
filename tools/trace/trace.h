// Reads a trace of requests as a stream, whatever its compression, encoding and format.
#pragma once

#include <allot/object.h>
#include <allot/options.h>
#include <allot/result.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "trace/directory_rule.h"

namespace allot::trace {

/// The views last until the visitor returns. Names and sizes are within <allot/limits.h>.
struct Request {
  std::optional<Time> time;
  std::string_view directory;
  std::string_view key;
  /// Of the whole object. With a range, 0 stands for a size that the trace does not give.
  std::uint64_t size = 0;
  /// Not empty, and within the size. None for all of the object.
  std::optional<Range> range{};
  /// The trace gives the range's length, and its offset is a guess.
  bool is_offset_assumed = false;
  /// As PutOptions::fetch_cost.
  double cost = 1;
};

using Visitor = std::function<void(const Request&)>;

/// Puts some bytes at the front of a buffer and says how many: none only at the end.
using Source = std::function<std::size_t(std::span<char>)>;

struct ReadOptions {
  /// What messages call the trace.
  std::string name = "trace";
  DirectoryRule directory_rule{};
  /// Cuts each key at its first '?'.
  bool ignore_query = false;
  /// Skips the malformed rows of a table rather than failing. A log's are always skipped.
  bool skip_bad_lines = false;
};

struct Summary {
  /// "csv", "access-log" or "oracle-general".
  std::string format;
  std::uint64_t requests = 0;
  std::uint64_t skipped_lines = 0;
  std::uint64_t first_skipped_line = 0;
  std::string first_skipped_reason;
  /// What was assumed of ranges, as a sentence, or nothing.
  std::string assumption;
};

/// Throws common::Failure for a trace that is malformed or holds no request.
Summary read(const Source& source, const ReadOptions& options, const Visitor& visit);

/// The same for a trace in memory, with the failure as a value.
Result<Summary> read_buffer(std::string_view bytes, const ReadOptions& options,
                            const Visitor& visit);

}  // namespace allot::trace
