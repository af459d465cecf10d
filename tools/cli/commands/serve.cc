#include <pthread.h>

#include <csignal>

#include "cli/shared.h"
#include "common/units.h"
#include "report/words.h"

namespace allot::cli {
namespace {

Options options_to_serve(const Arguments& arguments) {
  const auto size = [&](std::string_view name) {
    return arguments.parsed(name, common::parse_size).value_or(0);
  };
  return {.capacity = arguments.parsed("--capacity", parse_capacity).value_or(0),
          .goal = report::goal_named(arguments.text("--goal")),
          .write_budget = size("--write-budget"),
          .ram_tier = size("--ram-tier"),
          .ram_budget = size("--ram-budget"),
          .shared = true};
}

Exit run_serve(const Arguments& arguments) {
  sigset_t endings;
  sigemptyset(&endings);
  for (const int ending : {SIGINT, SIGTERM}) sigaddset(&endings, ending);
  pthread_sigmask(SIG_BLOCK, &endings, nullptr);

  Store store = open_store(arguments, OpenMode::open_or_create, options_to_serve(arguments));
  if (is_live(store)) complain("another process owns the store; waiting to take over");
  // A client takes over at its first call after the owner has ended.
  constexpr timespec pause{.tv_sec = 0, .tv_nsec = 10'000'000};
  bool is_ending = false;
  while (is_live(store) && !(is_ending = ::sigtimedwait(&endings, nullptr, &pause) > 0))
    (void)store.find_directory("any");
  if (!is_ending) {
    complain("serving " + arguments.text("STORE"));
    int ending = 0;
    ::sigwait(&endings, &ending);
  }
  must(store.close());
  return Exit::done;
}

}  // namespace

Command serve_command() {
  return {
      .name = "serve",
      .summary = "Own a shared store, and serve the processes that use it",
      .details =
          "Nobody has to run it: without it, one of those processes is the owner. It spares them "
          "the "
          "changes of owner when workers come and go, so start it before them. If the store has an "
          "owner "
          "already, it waits for that to end, and may then take over.\n"
          "It runs until SIGTERM or SIGINT, and then flushes and leaves the store to the others.",
      .parameters = {store_parameter(),
                     {"--capacity", "SIZE", "Create the store with this size, or resize it"},
                     {"--goal", "GOAL", "What the allocator maximises. Default: hits", false,
                      report::goal_names()},
                     {"--ram-budget", "SIZE",
                      "The most RAM that the store takes. Default: no limit"},
                     {"--ram-tier", "SIZE", "RAM for recently read objects. Default: none"},
                     {"--write-budget", "SIZE", "The most to write in a day. Default: no limit"},
                     direct_io_parameter()},
      .examples = {"allot serve cache --capacity 10GiB"},
      .run = run_serve,
  };
}

}  // namespace allot::cli
