// Reads a trace of requests as a stream, whatever its compression, encoding and format.
#pragma once

#include <allot/object.h>
#include <allot/options.h>
#include <allot/result.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "trace/column_choices.h"
#include "trace/directory_rule.h"
#include "trace/log_format.h"

namespace allot::trace {

enum class Operation : std::uint8_t {
  get,
  set,
  add,        ///< A set, unless the key is held.
  replace,    ///< A set, if the key is held.
  append,     ///< If the key is held, it grows by the size and expires as before.
  increment,  ///< An append of nothing.
  remove,
};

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
  Operation operation = Operation::get;
  /// Of the object that it puts. None for one that never expires.
  std::optional<std::chrono::milliseconds> lifetime{};
  /// A get that is served by an object of any size. With a size of 0, its miss has nothing to put.
  bool takes_any_size = false;
  /// A get is also served by an object whose size differs by this much.
  std::uint64_t size_tolerance = 0;
  /// How many times it was made, one right after the other.
  std::uint32_t count = 1;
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
  ColumnChoices columns{};
  /// None to go by the content.
  std::optional<LogFormat> log_format{};
};

struct Summary {
  /// As the manual lists them, under trace_format.
  std::string format;
  /// Writes and deletes included.
  std::uint64_t requests = 0;
  std::uint64_t skipped_lines = 0;
  std::uint64_t first_skipped_line = 0;
  std::string first_skipped_reason;
  /// Those of the skipped lines that could not be read.
  std::uint64_t malformed_lines = 0;
  std::uint64_t first_malformed_line = 0;
  std::string first_malformed_reason;
  /// What the trace left open and was assumed, a sentence for each.
  std::vector<std::string> assumptions;
  /// The headings of the columns that were not read.
  std::vector<std::string> ignored_columns;
};

/// Throws common::Failure for a trace that is malformed or holds no request.
Summary read(const Source& source, const ReadOptions& options, const Visitor& visit);

/// The same for a trace in memory, with the failure as a value.
Result<Summary> read_buffer(std::string_view bytes, const ReadOptions& options,
                            const Visitor& visit);

}  // namespace allot::trace
