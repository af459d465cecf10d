// The first byte picks the options, and the rest is a trace in any format. If that byte says so,
// a line with the value of --log-format and one with that of --columns come first.
#include "trace/trace.h"

#include <allot/limits.h>

#include <algorithm>
#include <array>

#include "target.h"

namespace allot::fuzz {

namespace {

/// Takes the first line, and leaves the option alone if that is not a valid value.
template <typename Option, typename Parse>
void take_option(std::string_view& input, Option& option, Parse parse) {
  const auto line = input.substr(0, input.find('\n'));
  input.remove_prefix(std::min(line.size() + 1, input.size()));
  if (const auto value = parse(line)) option = *value;
}

}  // namespace

void fuzz_one(std::string_view input) {
  if (input.empty()) return;
  constexpr std::array rules = {"path", "path:2", "host", "extension", "column:key", "none"};
  const auto choice = static_cast<unsigned char>(input.front());
  trace::ReadOptions options{.ignore_query = (choice & 8) != 0,
                             .skip_bad_lines = (choice & 16) != 0};
  if (const unsigned rule = choice % 8; rule > 0 && rule <= rules.size()) {
    options.directory_rule = *trace::parse_directory_rule(rules[rule - 1]);
  }
  input.remove_prefix(1);
  if ((choice & 32) != 0) take_option(input, options.log_format, trace::parse_log_format);
  if ((choice & 64) != 0) take_option(input, options.columns, trace::parse_column_choices);
  std::uint64_t visited = 0;
  const auto summary = trace::read_buffer(input, options, [&](const auto& request) {
    visited += request.count;
    require(request.count > 0 && request.count <= 1'000'000, "a count is within its limit");
    require(!request.key.empty() && request.key.size() <= limits::max_key_size &&
                !request.directory.empty() &&
                request.directory.size() <= limits::max_directory_name_size &&
                request.size <= limits::max_object_size,
            "a request is within the limits");
    const std::uint64_t end = request.size > 0 ? request.size : limits::max_object_size;
    require(!request.range || (request.range->length > 0 && request.range->offset < end &&
                               request.range->length <= end - request.range->offset),
            "a range is within its object");
    require(!request.lifetime ||
                (request.lifetime->count() > 0 && *request.lifetime <= std::chrono::years(100)),
            "a lifetime is positive, and short enough to add to a time");
  });
  require(summary ? summary->requests == visited : !summary.error().message().empty(),
          "it counts its requests, or says what is wrong");
}

}  // namespace allot::fuzz
