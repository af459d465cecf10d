// The fetches under way.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "edge/cache/fetch.h"

namespace allot::edge {

/// Thread-safe.
class FetchTable {
 public:
  struct Ticket {
    std::unique_ptr<Subscription> subscription;
    /// Set if the fetch is new. The caller then runs it, and removes it when it ends.
    std::shared_ptr<Fetch> to_run;
  };

  Ticket join_or_start(Loop& loop, const Purpose& purpose, bool background);
  void remove(const Fetch& fetch);
  /// The origin no longer has the version that `purpose` names: its fetches take no new clients.
  void outdate(const Purpose& purpose);

  /// Fences the fetches of all variants of a key, or with no key of a whole directory, and lets
  /// nobody else join them.
  void fence(std::string_view directory, std::string_view key = {});

 private:
  using Fetches = std::vector<std::shared_ptr<Fetch>>;
  using Name = std::pair<std::string, std::string>;

  std::mutex mutex_;
  /// By directory and key.
  std::map<Name, Fetches> fetches_;
};

}  // namespace allot::edge
