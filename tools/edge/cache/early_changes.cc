#include "edge/cache/early_changes.h"

#include <fstream>
#include <iomanip>

namespace allot::edge {

void EarlyChanges::add(const Location& location) {
  if (!changed_.emplace(location.directory, location.key).second) return;
  bytes_ += 2 * sizeof location + location.directory.size() + location.key.size();
  std::ofstream(file_, std::ios::app)
      << std::quoted(location.directory) << ' ' << std::quoted(location.key) << '\n';
}

std::vector<Location> EarlyChanges::all() {
  std::ifstream in(file_);
  for (std::string directory, key; in >> std::quoted(directory) >> std::quoted(key);)
    changed_.emplace(directory, key);
  std::vector<Location> locations;
  locations.reserve(changed_.size());
  for (const auto& [directory, key] : changed_) locations.push_back({directory, key});
  return locations;
}

void EarlyChanges::clear() {
  changed_.clear();
  std::error_code ignored;
  std::filesystem::remove(file_, ignored);
}

}  // namespace allot::edge
