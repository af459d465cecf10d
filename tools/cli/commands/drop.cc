#include "cli/shared.h"

namespace allot::cli {
namespace {

Exit run_drop(const Arguments& arguments) {
  const auto name = directory_argument(arguments);
  Store store = share_store(arguments, OpenMode::open);
  const auto directory = unless_failed(store.find_directory(name));
  if (!directory) return no_such_directory(name);
  must(directory->drop());
  must(store.close());
  return Exit::done;
}

}  // namespace

Command drop_command() {
  return {
      .name = "drop",
      .summary = "Remove a directory, with its objects and settings",
      .details = "Pinned objects go too. The exit status is 1 if the store has no such directory.",
      .parameters = {store_parameter(), directory_parameter(), direct_io_parameter()},
      .examples = {"allot drop cache pages"},
      .run = run_drop,
  };
}

}  // namespace allot::cli
