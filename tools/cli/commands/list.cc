#include <fmt/format.h>

#include <iostream>

#include "cli/shared.h"
#include "cli/stats_output.h"
#include "common/units.h"

namespace allot::cli {
namespace {

void list_directories(const Store& store, const Arguments& arguments) {
  const auto stats = stats_of(store);
  if (arguments.has("--json")) {
    common::JsonWriter json(std::cout);
    json.array();
    for (const auto& directory : stats.directories) {
      write_directory_fields(json.object(), directory);
      json.end();
    }
    json.end();
    return;
  }
  for (const auto& directory : stats.directories) {
    if (arguments.has("--long")) {
      std::cout << fmt::format("{:>9}  {:>19}  ", common::format_size(directory.held_bytes),
                               count_of(directory.objects, "object"));
    }
    std::cout << common::printable(directory.name) << '\n';
  }
}

std::optional<std::string> expiry_of(const ObjectInfo& info) {
  return info.expires ? std::optional(common::format_time(*info.expires)) : std::nullopt;
}

void write_listed_object(common::JsonWriter& json, const ListedObject& object) {
  json.object()
      .field("key", object.key)
      .field("size", object.info.size)
      .field("held_bytes", object.held_bytes)
      .field("updated", common::format_time(object.info.updated))
      .field("expires", expiry_of(object.info))
      .field("pinned", object.info.pinned)
      .field("metadata", object.metadata)
      .end();
}

void print_long_listing(const ListedObject& object) {
  const auto& info = object.info;
  std::cout << fmt::format("{:>9}  {}  {:20}  {}{}  {}\n", common::format_size(info.size),
                           common::format_time(info.updated), expiry_of(info).value_or("-"),
                           info.pinned ? 'P' : '-', object.held_bytes < info.size ? '%' : '-',
                           common::printable(object.key));
}

Exit run_list(const Arguments& arguments) {
  const auto name = directory_argument(arguments);
  const auto store = share_store(arguments, OpenMode::read_only);
  if (name.empty()) {
    list_directories(store, arguments);
    return Exit::done;
  }
  const auto directory = unless_failed(store.find_directory(name));
  if (!directory) return no_such_directory(name);
  if (arguments.has("--json")) {
    common::JsonWriter json(std::cout);
    json.array();
    for_each_object(*directory, [&](const auto& object) { write_listed_object(json, object); });
    json.end();
  } else if (arguments.has("--long")) {
    for_each_object(*directory, print_long_listing);
  } else {
    for_each_object(*directory,
                    [](const auto& object) { std::cout << common::printable(object.key) << '\n'; });
  }
  return Exit::done;
}

}  // namespace

Command list_command() {
  return {
      .name = "list",
      .summary = "List the directories, or the keys of one",
      .details =
          "One name a line; keys come in no set order. Control characters and bytes that "
          "are not UTF-8 are written as \\xNN, and a backslash is doubled. It works beside "
          "a live writer.",
      .parameters = {store_parameter(),
                     {"DIRECTORY", "", "List this directory's keys"},
                     {"--long", "",
                      "Also show size, time of the put, expiry, P if pinned and % if held in part; "
                      "for a directory, what it holds"},
                     json_parameter(),
                     direct_io_parameter()},
      .examples = {"allot list cache", "allot list cache images --long"},
      .run = run_list,
  };
}

}  // namespace allot::cli
