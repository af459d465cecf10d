// Drops the directories that paths have made, once they are empty and idle.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include "edge/cache/cache.h"
#include "edge/periodic.h"

namespace allot::edge {

class DirectorySweeper {
 public:
  using CurrentSettings = std::function<std::shared_ptr<const Settings>()>;

  DirectorySweeper(Cache& cache, CurrentSettings settings)
      : cache_(cache), settings_(std::move(settings)) {}

 private:
  Periodic::Delay look();

  Cache& cache_;
  const CurrentSettings settings_;
  /// Those that were empty at the last look, with how much they had been used by then.
  std::map<std::string, std::uint64_t> empty_;
  Periodic periodic_{cache_.log, [this](const std::stop_token& /*stop*/) { return look(); }};
};

}  // namespace allot::edge
