#include "edge/cache/pending_changes.h"

#include <fcntl.h>
#include <sys/file.h>

#include <fstream>
#include <iomanip>

#include "io/descriptor.h"

namespace allot::edge {
namespace {

// The file itself comes and goes.
io::Descriptor lock_folder_of(const std::filesystem::path& file) {
  io::Descriptor folder(::open(file.parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  ::flock(folder.get(), LOCK_EX);
  return folder;
}

}  // namespace

void PendingChanges::add(const Location& location) {
  if (!changed_.emplace(location.directory, location.key).second) return;
  bytes_ += 2 * sizeof location + location.directory.size() + location.key.size();
  pass_on(location);
}

void PendingChanges::pass_on(const Location& location) const {
  const io::Descriptor lock = lock_folder_of(file_);
  std::ofstream(file_, std::ios::app)
      << std::quoted(location.directory) << ' ' << std::quoted(location.key) << '\n';
}

void PendingChanges::settle(const std::function<bool(const std::vector<Location>&)>& drop) {
  const io::Descriptor lock = lock_folder_of(file_);
  std::ifstream in(file_);
  for (std::string directory, key; in >> std::quoted(directory) >> std::quoted(key);)
    changed_.emplace(directory, key);
  std::vector<Location> locations;
  locations.reserve(changed_.size());
  for (const auto& [directory, key] : changed_) locations.push_back({directory, key});
  if (locations.empty() || !drop(locations)) return;
  changed_.clear();
  bytes_ = 0;
  std::error_code ignored;
  std::filesystem::remove(file_, ignored);
}

}  // namespace allot::edge
