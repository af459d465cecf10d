#include "edge/cache/directory_sweeper.h"

#include <algorithm>

namespace allot::edge {
namespace {

bool is_an_operators(const Settings& settings, const DirectoryStats& directory) {
  return settings.directories.contains(directory.name) ||
         std::ranges::count(settings.rules, directory.name, &Rule::directory) > 0 ||
         directory.settings != settings.defaults.allocation.over({}, {});
}

}  // namespace

Periodic::Delay DirectorySweeper::look() {
  const auto settings = settings_();
  const auto before = std::exchange(empty_, {});
  for (const std::string& name : cache_.store->directory_names()) {
    const auto directory = cache_.store->find_directory(name);
    if (!directory) continue;
    const auto stats = directory->stats();
    if (!stats || stats->held_bytes > 0 || is_an_operators(*settings, *stats)) continue;
    const std::uint64_t uses = stats->counters.hits + stats->counters.misses + stats->counters.puts;
    if (const auto seen = before.find(name); seen == before.end() || seen->second != uses) {
      empty_[name] = uses;
    } else if (const Status dropped = directory->drop(); !dropped) {
      cache_.report(dropped.error());
    }
  }
  cache_.count_directories();
  return settings->limits.directory_timeout;
}

}  // namespace allot::edge
