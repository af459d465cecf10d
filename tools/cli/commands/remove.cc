#include <iostream>

#include "cli/shared.h"

namespace allot::cli {
namespace {

Exit run_remove(const Arguments& arguments) {
  const auto name = directory_argument(arguments);
  const auto key = key_argument(arguments);
  const bool all = arguments.has("--all");
  if (all == arguments.has("KEY")) {
    throw Failure("give either a KEY, or --all to remove every object of the directory");
  }
  const bool by_prefix = arguments.has("--prefix");
  if (all && by_prefix) throw Failure("--prefix needs a KEY, and not --all");
  Store store = share_store(arguments, OpenMode::open);
  const auto directory = unless_failed(store.find_directory(name));
  if (!directory) return no_such_directory(name);
  std::uint64_t removed = 0;
  if (all) {
    must(directory->purge());
  } else {
    removed = by_prefix ? must(directory->remove_prefix(key))
                        : static_cast<std::uint64_t>(must(directory->remove(key)));
  }
  must(store.close());
  if (!all && removed == 0) return negative(object_name(name, key) + ": miss");
  if (by_prefix) std::cout << "removed " << count_of(removed, "object") << '\n';
  return Exit::done;
}

}  // namespace

Command remove_command() {
  return {
      .name = "remove",
      .summary = "Remove an object, or all objects of a directory",
      .details =
          "Pinned objects go too. A directory keeps its settings. The exit status is 1 if "
          "the store has no such object or directory.",
      .parameters = {store_parameter(),
                     directory_parameter(),
                     {"KEY", "", "The object to remove"},
                     {"--prefix", "", "Remove every object whose key starts with KEY"},
                     {"--all", "", "Remove every object of the directory"},
                     direct_io_parameter()},
      .examples = {"allot remove cache images logo.png", "allot remove cache pages --all"},
      .run = run_remove,
  };
}

}  // namespace allot::cli
