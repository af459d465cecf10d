#include "cli/shared.h"

#include <fmt/format.h>

#include <exception>
#include <iostream>
#include <utility>

#include "api/access.h"
#include "cli/progress.h"
#include "common/units.h"
#include "open/open.h"

namespace allot::cli {
namespace {

std::string bounded_argument(const Arguments& arguments, std::string_view name, std::size_t limit) {
  auto text = arguments.text(name);
  if (text.size() <= limit) return text;
  throw Failure(fmt::format("{} is {} bytes long; the limit is {}", name, text.size(), limit));
}

}  // namespace

Parameter store_parameter() { return {"STORE", "", "The store's folder", true}; }

Parameter directory_parameter() {
  return {"DIRECTORY", "", "A directory's name, of up to 255 bytes", true};
}

Parameter key_parameter() { return {"KEY", "", "An object's key, of up to 8 KiB", true}; }

Parameter json_parameter() { return {"--json", "", "Print JSON"}; }

Parameter direct_io_parameter() {
  return {"--direct-io", "", "Bypass the page cache where the file system allows it"};
}

Parameter policy_parameter(std::string help) {
  auto choices = policy_names();
  choices.insert(choices.begin(), "auto");
  return {"--policy", "NAME", std::move(help), false, std::move(choices)};
}

Result<std::uint64_t> parse_capacity(std::string_view text) {
  auto size = common::parse_size(text);
  if (!size || (*size >= limits::min_capacity && *size <= limits::max_capacity)) return size;
  return Error(ErrorCode::limit,
               fmt::format("{} is outside the limits of a store, {} to {}",
                           common::format_size(*size), common::format_size(limits::min_capacity),
                           common::format_size(limits::max_capacity)));
}

Result<double> parse_fraction(std::string_view text) {
  auto number = common::parse_number(text);
  if (number && *number >= 0 && *number <= 1) return number;
  return Error(ErrorCode::invalid_argument, common::quote(text) + " is not a number from 0 to 1");
}

std::string directory_argument(const Arguments& arguments) {
  return bounded_argument(arguments, "DIRECTORY", limits::max_directory_name_size);
}

std::string key_argument(const Arguments& arguments) {
  return bounded_argument(arguments, "KEY", limits::max_key_size);
}

Store open_store(const Arguments& arguments, OpenMode mode, Options options) {
  options.mode = mode;
  options.direct_io = arguments.has("--direct-io");
  options.log = log_warning;
  return must(Store::open(arguments.text("STORE"), options));
}

Store share_store(const Arguments& arguments, OpenMode mode) {
  const Options options{
      .mode = mode, .direct_io = arguments.has("--direct-io"), .log = log_warning, .shared = true};
  auto store = store::open_wired(arguments.text("STORE"), options, {.must_listen = false});
  if (!store && store.error().code() == ErrorCode::in_use)
    throw Failure(store.error().message() + ", or have it open the store with a control socket");
  return must(std::move(store));
}

bool is_live(const Store& store) { return store::Access::backend(store)->engine() == nullptr; }

Stats stats_of(const Store& store) {
  return must(store::Access::backend(store)->stats(store::Detail::directories));
}

void for_each_object(const Directory& directory,
                     const std::function<void(const ListedObject&)>& visit) {
  std::exception_ptr thrown;
  must(directory.list([&](const ListedObject& object) {
    try {
      visit(object);
    } catch (...) {
      thrown = std::current_exception();
    }
    return !thrown;
  }));
  if (thrown) std::rethrow_exception(thrown);
}

void complain(std::string_view message) {
  erase_progress_line();
  std::cerr << "allot: " + common::printable_message(message) + '\n';
}

void log_warning(LogLevel level, std::string_view message) {
  if (level != LogLevel::info) complain(message);
}

Exit negative(std::string_view message) {
  complain(message);
  return Exit::negative;
}

Exit no_such_directory(std::string_view name) {
  return negative("the store has no directory " + common::quote(name));
}

std::string object_name(std::string_view directory, std::string_view key) {
  return fmt::format("directory {}, key {}", common::quote(directory), common::quote(key));
}

std::string count_of(std::uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", common::format_count(count), noun, count == 1 ? "" : "s");
}

}  // namespace allot::cli
