// Purges by prefix and by tag. None looks for its objects: it is written down, and a copy that was
// asked for before then is judged by it when a request finds the copy. "Before" goes by the copy's
// PurgeMark, so it does not depend on the clock, and a copy does not outlive the list.
#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <map>
#include <mutex>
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
  Bans(const std::filesystem::path& file, const Warn& warn, std::size_t most = 100'000);

  /// Durable when it succeeds, and in force even if it fails.
  Status add(const Change& change, Time now);
  [[nodiscard]] PurgeMark mark() const { return {list_, saved_latest_}; }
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
  [[nodiscard]] Time next_time(Time now) const;
  /// With `whole`, it writes every row.
  Status save(Records::Batch& batch, bool whole);

  const std::size_t most_;
  const bool had_file_;
  std::mutex adding_;
  Records records_;
  /// Whether the file has all that was added before.
  bool in_step_ = false;

  std::uint64_t list_ = 0;
  /// The latest ban that an earlier release wrote down. Its copies have no mark.
  Time inherited_{};
  std::atomic<Time> latest_{};
  /// Marks go no further than the file, or a restart could give a ban a time that a copy has seen.
  std::atomic<Time> saved_latest_{};
  mutable std::shared_mutex mutex_;
  List prefixes_;
  List tags_;
  std::set<std::size_t> prefix_lengths_;
  std::size_t count_ = 0;
};

}  // namespace allot::edge
