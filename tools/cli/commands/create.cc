#include "cli/shared.h"

namespace allot::cli {
namespace {

Exit run_create(const Arguments& arguments) {
  const Options options{.capacity = arguments.parsed("--capacity", parse_capacity).value_or(0),
                        .device = arguments.text("--device")};
  must(open_store(arguments, OpenMode::create, options).close());
  return Exit::done;
}

}  // namespace

Command create_command() {
  return {
      .name = "create",
      .summary = "Create a store",
      .details =
          "Takes all of its space at once. A folder or device that holds anything else is "
          "refused and left as it is.",
      .parameters = {{"STORE", "", "A folder that is empty or does not exist yet", true},
                     {"--capacity", "SIZE", "The size of the data file, 8MiB to 64TiB", true},
                     {"--device", "FILE", "Keep the data on this block device"},
                     direct_io_parameter()},
      .examples = {"allot create cache --capacity 10GiB"},
      .run = run_create,
  };
}

}  // namespace allot::cli
