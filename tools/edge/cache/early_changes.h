// The URLs that unsafe methods have changed before the store is open.
#pragma once

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "edge/settings/settings.h"

namespace allot::edge {

/// They also go to a file in the store's folder, so that the next process drops them if this one
/// never gets the store. Only is_full() is thread-safe.
class EarlyChanges {
 public:
  explicit EarlyChanges(const std::filesystem::path& store) : file_(store / "changed") {}

  void add(const Location& location);
  /// The limit is under what a fleet queues for etcd, past which every node would empty its store.
  [[nodiscard]] bool is_full() const { return bytes_ >= 8 * MiB; }
  /// With those of earlier processes.
  std::vector<Location> all();
  /// Once they are dropped for good.
  void clear();

 private:
  const std::filesystem::path file_;
  /// Directory and key.
  std::set<std::pair<std::string, std::string>> changed_;
  std::atomic<std::uint64_t> bytes_ = 0;
};

}  // namespace allot::edge
