// The URLs that unsafe methods have changed while a process did not have the store.
#pragma once

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include <functional>
#include "edge/settings/settings.h"

namespace allot::edge {

/// They go to a file in the store's folder, for whichever process has the store or gets it next.
/// Only is_full() is thread-safe.
class PendingChanges {
 public:
  explicit PendingChanges(const std::filesystem::path& store) : file_(store / "changed") {}

  /// For a process that awaits the store. It also keeps them in RAM, in case the file fails.
  void add(const Location& location);
  /// For one that has given it up.
  void pass_on(const Location& location) const;
  /// The limit is under what a fleet queues for etcd, past which every node would empty its store.
  [[nodiscard]] bool is_full() const { return bytes_ >= 8 * MiB; }
  /// Gives all, with those of other processes, to `drop`, and forgets them if that says they are
  /// dropped for good.
  void settle(const std::function<bool(const std::vector<Location>&)>& drop);

 private:
  const std::filesystem::path file_;
  /// Directory and key.
  std::set<std::pair<std::string, std::string>> changed_;
  std::atomic<std::uint64_t> bytes_ = 0;
};

}  // namespace allot::edge
