#include "cli/shared.h"

namespace allot::cli {
namespace {

Exit run_resize(const Arguments& arguments) {
  const auto capacity = arguments.parsed("--capacity", parse_capacity).value_or(0);
  Store store = share_store(arguments, OpenMode::open);
  const auto evictions = [&] { return stats_of(store).counters.evictions; };
  const auto before = evictions();
  must(store.resize(capacity));
  const auto evicted = evictions() - before;
  must(store.close());
  if (evicted > 0) complain("evicted " + count_of(evicted, "object") + " to fit");
  return Exit::done;
}

}  // namespace

Command resize_command() {
  return {
      .name = "resize",
      .summary = "Grow or shrink a store, keeping its contents",
      .details =
          "What no longer fits is evicted. If the pinned objects would not fit, nothing "
          "changes.",
      .parameters = {store_parameter(),
                     {"--capacity", "SIZE", "The new size of the data file", true},
                     direct_io_parameter()},
      .examples = {"allot resize cache --capacity 20GiB"},
      .run = run_resize,
  };
}

}  // namespace allot::cli
