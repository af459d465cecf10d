#include "trace/sink.h"

#include <allot/limits.h>
#include <fmt/format.h>
#include <xxhash.h>

#include <algorithm>
#include <utility>

#include "common/failure.h"

namespace allot::trace {
namespace {

/// Differs for each pair, so objects that share a key stay apart when they share a directory too.
std::string key_with_home(std::string_view home, std::string_view key) {
  auto joined = fmt::format("{}:{}/{}", home.size(), home, key);
  if (joined.size() <= limits::max_key_size) return joined;
  const auto hash = fmt::format("{:016x}", XXH3_64bits(joined.data(), joined.size()));
  return joined.substr(0, limits::max_key_size - hash.size()) + hash;
}

}  // namespace

std::string Sink::offer(Request request, std::optional<std::string_view> home) {
  if (options_.ignore_query) request.key = request.key.substr(0, request.key.find('?'));
  request.directory = directory_of(options_.directory_rule, request.key, request.directory);
  if (request.key.empty()) return "the key is empty";
  if (request.key.size() > limits::max_key_size) return "the key is over the limit of 8 KiB";
  if (request.size > limits::max_object_size) return "the size is over the limit of 1 TiB";
  if (std::optional<Range>& range = request.range) {
    const std::uint64_t end = request.size > 0 ? request.size : limits::max_object_size;
    if (range->length == 0) return "the range is empty";
    if (request.size == 0 && (range->offset >= end || range->length > end - range->offset))
      return "the range ends past the limit of 1 TiB";
    if (range->offset >= end)
      return fmt::format("offset {} is not within the size of {}", range->offset, end);
    range->length = std::min(range->length, end - range->offset);
  }
  if (request.directory.empty()) {
    return options_.directory_rule.kind == DirectoryRule::Kind::host ? "the request names no host"
                                                                     : "the directory is empty";
  }
  if (request.directory.size() > limits::max_directory_name_size) {
    return "the directory's name is over the limit of 255 bytes";
  }
  const auto moved_key = home ? key_with_home(*home, request.key) : std::string();
  if (home) request.key = moved_key;
  summary_.requests += request.count;
  visit_(request);
  return {};
}

void Sink::skip(std::uint64_t line, std::string_view reason, std::uint64_t count) {
  if (summary_.skipped_lines == 0) {
    summary_.first_skipped_line = line;
    summary_.first_skipped_reason = reason;
  }
  summary_.skipped_lines += count;
}

void Sink::skip_malformed(std::uint64_t line, std::string_view reason, std::uint64_t count) {
  if (summary_.malformed_lines == 0) {
    summary_.first_malformed_line = line;
    summary_.first_malformed_reason = reason;
  }
  summary_.malformed_lines += count;
  skip(line, reason, count);
}

void Sink::reject(std::uint64_t line, std::string_view reason) {
  if (!options_.skip_bad_lines) {
    fail(line, fmt::format("{}; mend the line, or pass --skip-bad-lines", reason));
  }
  skip_malformed(line, reason);
}

void Sink::fail(std::uint64_t line, std::string_view reason) const {
  throw common::Failure(fmt::format("{}:{}: {}", options_.name, line, reason));
}

void Sink::require_no_column() const {
  if (!options_.columns.empty())
    throw common::Failure(options_.name + ": has no named columns; leave out --columns");
  if (options_.directory_rule.kind != DirectoryRule::Kind::column) return;
  throw common::Failure(options_.name + ": has no named columns; choose another --directory-by");
}

Summary Sink::finish(std::string format, std::string_view advice) {
  if (summary_.requests == 0) {
    if (summary_.skipped_lines == 0) throw common::Failure(options_.name + ": holds no requests");
    const bool is_malformed = summary_.malformed_lines > 0;
    fail(is_malformed ? summary_.first_malformed_line : summary_.first_skipped_line,
         fmt::format("{}, and no other line is a usable request{}",
                     is_malformed ? summary_.first_malformed_reason : summary_.first_skipped_reason,
                     advice));
  }
  summary_.format = std::move(format);
  return summary_;
}

}  // namespace allot::trace
