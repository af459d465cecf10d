// Purges by prefix and by tag. None looks for its objects: it is written down with its time, and a
// copy that was asked for before then is judged by it when a request finds the copy.
#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <shared_mutex>
#include <string>
#include <string_view>

#include "edge/control/catalogue/change.h"
#include "edge/control/records/records.h"
#include "edge/hooks.h"

namespace allot::edge {

/// Thread-safe.
class Bans {
 public:
  /// Past `most`, the older half become one ban of all that their senders reach.
  Bans(std::filesystem::path file, Warn warn, std::size_t most = 100'000);

  /// Durable when it succeeds, and in force even if it fails.
  Status add(const Change& change, Time now);
  /// `owns` says whether an origin's ban reaches the object.
  [[nodiscard]] Purged judge(const Location& location, const Entry& entry,
                             const std::function<bool(std::string_view origin)>& owns) const;

 private:
  /// By the origin that sent it, or "" for the operator.
  using Senders = std::map<std::string, Purged>;
  using List = std::map<std::string, Senders, std::less<>>;

  Status load();
  void enter(Table table, const std::string& text, const std::string& origin, Purged times,
             Records::Batch& batch);
  void fold_older_half(Records::Batch& batch);

  const std::filesystem::path file_;
  const Warn warn_;
  const std::size_t most_;
  std::mutex adding_;
  /// A file of their own, made by the first ban: if it is lost, so is all that the store holds.
  std::optional<Records> records_;

  /// No copy that was asked for since is banned.
  std::atomic<Time> latest_{};
  mutable std::shared_mutex mutex_;
  List prefixes_;
  List tags_;
  std::set<std::size_t> prefix_lengths_;
  std::size_t count_ = 0;
};

/// After a key, makes a prefix that matches that key alone.
inline constexpr char end_of_key = '\n';

}  // namespace allot::edge
