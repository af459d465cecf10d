#include "cli/link.h"
#include "cli/shared.h"

namespace allot::cli {
namespace {

Exit run_drop(const Arguments& arguments) {
  const auto name = directory_argument(arguments);
  Link link(arguments, OpenMode::open);
  if (link.ask({Verb::drop, name}).outcome != Reply::Outcome::done) return no_such_directory(name);
  link.finish();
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
