#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>

#include "cli/shared.h"
#include "cli/transfer.h"
#include "common/units.h"

namespace allot::cli {
namespace {

Result<Range> parse_range(std::string_view text) {
  const Error malformed(ErrorCode::invalid_argument,
                        common::quote(text) + " is not FIRST-LAST or FIRST-, such as 0-1023");
  const auto dash = text.find('-');
  const auto first = common::parse_size(text.substr(0, dash));
  if (dash == std::string_view::npos || !first) return malformed;
  if (dash + 1 == text.size()) return Range{.offset = *first};
  const auto last = common::parse_size(text.substr(dash + 1));
  if (!last) return malformed;
  if (*last < *first) {
    return Error(ErrorCode::invalid_argument, common::quote(text) + " ends before it starts");
  }
  return Range{*first, std::min(*last - *first, limits::max_object_size) + 1};
}

Exit run_get(const Arguments& arguments) {
  const auto name = directory_argument(arguments);
  const auto key = key_argument(arguments);
  auto range = arguments.parsed("--range", parse_range).value_or(Range());

  const auto store = share_store(arguments, OpenMode::read_only);
  const auto directory = unless_failed(store.find_directory(name));
  if (!directory) return no_such_directory(name);
  const auto object = object_name(name, key);
  const auto reader = unless_failed(directory->peek(key));
  if (!reader) return negative(object + ": miss");

  const auto size = reader->info().size;
  if (range.offset > 0 && range.offset >= size) {
    throw Failure("--range starts past the end of the object, which has " + count_of(size, "byte"));
  }
  range.length = std::min(range.length, size - range.offset);
  if (const auto held = reader->held_from(range.offset); held < range.length) {
    return negative(fmt::format("{}: miss: byte {} is not held", object, range.offset + held));
  }
  Progress progress("get", Progress::Unit::bytes, range.length);
  const bool shares_terminal = ::isatty(STDOUT_FILENO) == 1;
  if (download(*reader, range, common::File::standard_output(),
               shares_terminal ? nullptr : &progress)) {
    return Exit::done;
  }
  return negative(object + ": miss: it is damaged or has just been evicted; discard any output");
}

}  // namespace

Command get_command() {
  return {
      .name = "get",
      .summary = "Write an object to standard output",
      .details =
          "The exit status is 1 for a miss. It works beside a live writer, and changes "
          "nothing: the allocator does not count it as a request.",
      .parameters = {store_parameter(),
                     directory_parameter(),
                     key_parameter(),
                     {"--range", "FIRST-LAST",
                      "Only these bytes, counted from 0, both included. FIRST- reads to the end"},
                     direct_io_parameter()},
      .examples = {"allot get cache images logo.png > logo.png",
                   "allot get cache images logo.png --range 0-7"},
      .run = run_get,
  };
}

}  // namespace allot::cli
