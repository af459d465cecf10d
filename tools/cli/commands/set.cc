#include <fmt/format.h>

#include <iostream>

#include "cli/shared.h"
#include "cli/stats_output.h"
#include "common/table.h"
#include "common/units.h"
#include "objects/settings.h"

namespace allot::cli {
namespace {

Result<std::chrono::seconds> parse_whole_seconds(std::string_view text) {
  const auto duration = common::parse_duration(text);
  if (!duration) return duration.error();
  return std::chrono::floor<std::chrono::seconds>(*duration);
}

/// Nothing if the arguments name no setting.
std::optional<DirectorySettings> changed_settings(DirectorySettings settings,
                                                  const Arguments& arguments) {
  bool any = arguments.has("--policy") || arguments.has("--max");
  const auto change = [&](auto& setting, std::string_view option, auto parse) {
    const auto value = arguments.parsed(option, parse);
    if (value) setting = *value;
    any = any || value;
  };
  change(settings.min_capacity, "--min", common::parse_size);
  if (arguments.text("--max") == "none") {
    settings.max_capacity.reset();
  } else {
    change(settings.max_capacity, "--max", common::parse_size);
  }
  change(settings.weight, "--weight", common::parse_number);
  change(settings.head_share, "--head-share", parse_fraction);
  change(settings.interval_horizon, "--interval-horizon", parse_whole_seconds);
  change(settings.interval_freshness, "--interval-freshness", parse_whole_seconds);
  if (arguments.has("--policy")) settings.policy = arguments.text("--policy");
  return any ? std::optional(settings) : std::nullopt;
}

void check_room_for_minimum(const DirectorySettings& settings, std::string_view name,
                            const Stats& stats) {
  auto room = stats.capacity;
  for (const auto& other : stats.directories) {
    if (other.name != name) room -= std::min(room, other.settings.min_capacity);
  }
  if (settings.min_capacity > room) {
    throw Failure(fmt::format("--min: {} is more than the {} that the store has left for minimums",
                              common::format_size(settings.min_capacity),
                              common::format_size(room)));
  }
}

void print_settings(const DirectorySettings& settings, const Arguments& arguments) {
  if (arguments.has("--json")) {
    common::JsonWriter json(std::cout);
    write_settings_fields(json.object(), settings);
    json.end();
    return;
  }
  common::Table table({"", ""});
  table.add({"min", common::format_size(settings.min_capacity)});
  table.add({"max", settings.max_capacity ? common::format_size(*settings.max_capacity) : "none"});
  table.add({"weight", fmt::format("{}", settings.weight)});
  table.add({"policy", settings.policy});
  table.add({"head-share", fmt::format("{}", settings.head_share)});
  table.add({"interval-horizon", common::format_duration(settings.interval_horizon)});
  table.add({"interval-freshness", common::format_duration(settings.interval_freshness)});
  table.print(std::cout);
}

Exit set_budgets(const Arguments& arguments) {
  const auto write_budget = arguments.parsed("--write-budget", common::parse_size);
  const auto ram_tier = arguments.parsed("--ram-tier", common::parse_size);
  if (!write_budget && !ram_tier) throw Failure("DIRECTORY is missing; see allot set --help");
  if (arguments.has("DIRECTORY") || changed_settings({}, arguments))
    throw Failure(
        "--write-budget and --ram-tier are the store's, so name no directory or setting of one");
  Store store = share_store(arguments, OpenMode::open);
  if (!is_live(store))
    throw Failure(
        "--write-budget and --ram-tier change a running store, and no process has this one open");
  if (ram_tier) must(store.set_ram_tier(*ram_tier));
  if (write_budget) must(store.set_write_budget(*write_budget));
  return Exit::done;
}

Exit run_set(const Arguments& arguments) {
  if (!arguments.has("DIRECTORY") || arguments.has("--write-budget") || arguments.has("--ram-tier"))
    return set_budgets(arguments);
  const auto name = directory_argument(arguments);
  const bool changes = changed_settings({}, arguments).has_value();
  Store store = share_store(arguments, changes ? OpenMode::open : OpenMode::read_only);
  const auto known = unless_failed(store.find_directory(name));
  if (!known && !changes) return no_such_directory(name);

  auto settings = known ? must(known->stats()).settings : DirectorySettings();
  if (const auto changed = changed_settings(settings, arguments)) {
    settings = *changed;
    // Before the directory is created, so that a refusal changes nothing.
    must(store::check_settings(settings));
    if (arguments.has("--min")) check_room_for_minimum(settings, name, stats_of(store));
    must(must(store.directory(name)).configure(settings));
    must(store.close());
  }
  if (!changes || arguments.has("--json")) print_settings(settings, arguments);
  return Exit::done;
}

}  // namespace

Command set_command() {
  return {
      .name = "set",
      .summary = "Change or show a directory's settings",
      .details =
          "Changes the settings that are named and keeps the rest; with none named, shows "
          "them. An equal minimum and maximum fix the capacity. Creates the directory if "
          "it is new.\n"
          "Without a directory it changes the budgets of a store that is shared, or open with a "
          "control socket, "
          "until that is closed.",
      .parameters =
          {store_parameter(),
           {"DIRECTORY", "", "A directory's name, of up to 255 bytes"},
           {"--min", "SIZE", "The least capacity that it gets"},
           {"--max", "SIZE", "The most capacity that it gets, or none"},
           {"--weight", "N", "What one of its hits is worth beside others'. At first 1"},
           policy_parameter("Which of its objects to hold; auto lets the allocator choose"),
           {"--head-share", "SHARE", "tail-first: the share, 0 to 1, for objects' first 64 KiB"},
           {"--interval-horizon", "DURATION", "interval: the gap between requests that scores 0"},
           {"--interval-freshness", "DURATION", "interval: how long a new object keeps a bonus"},
           {"--write-budget", "SIZE", "The most that a running store writes in a day, or 0"},
           {"--ram-tier", "SIZE", "A running store's RAM for recently read objects, or 0"},
           json_parameter(),
           direct_io_parameter()},
      .examples = {"allot set cache images --min 1GiB --weight 2",
                   "allot set cache videos --policy tail-first --max none"},
      .run = run_set,
  };
}

}  // namespace allot::cli
