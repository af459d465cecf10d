// The node's own tables, in one LMDB file. A row is found by table, directory and name.
//
// Nothing here is needed to serve the right bytes, so a damaged file is set aside and replaced by
// an empty one, and one that cannot be opened only makes these calls fail.
#pragma once

#include <allot/result.h>

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <shared_mutex>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "meta/database.h"

namespace allot::edge {

/// The letters are on disk.
enum class Table : char {
  entries = 'e',
  summaries = 's',
  usage = 'u',
  totals = 't',
  usage_counts = 'c',
  pins = 'p',
  origins = 'o',
  banned_prefixes = 'P',
  banned_tags = 'T',
  ban_list = 'L',
};

using Warn = std::function<void(std::string_view message)>;

/// Thread-safe.
class Records {
 public:
  struct Row {
    std::string directory;
    std::string name;
    std::string value;
  };

  struct Query {
    Table table;
    /// None: every directory.
    std::optional<std::string_view> directory{};
    /// Within a directory: only the names after this one.
    std::string_view after{};
  };

  class Batch {
   public:
    /// Few enough changes that other writers do not wait long.
    static constexpr std::size_t good_size = 8192;

    void put(Table table, std::string_view directory, std::string_view name,
             std::string_view value);
    void erase(Table table, std::string_view directory, std::string_view name);

   private:
    friend class Records;
    std::vector<meta::Change> changes_;
  };

  /// For many lookups in the order of their names: it reads ahead, and so may not see what is
  /// committed meanwhile. Any other order is as right, and as slow as get().
  class Cursor {
   public:
    Cursor(Records& records, Table table, std::string_view directory)
        : records_(records), table_(table), directory_(directory) {}
    Lookup<std::string> get(std::string_view name);

   private:
    Records& records_;
    const Table table_;
    const std::string directory_;
    /// By key, all rows from `first_` on: to the directory's end, or else to the last one here.
    std::vector<std::pair<std::string, std::string>> rows_;
    std::optional<std::string> first_;
  };

  Records(std::filesystem::path file, Warn warn);

  /// Does nothing if the file is open.
  void retry_opening();

  /// All of it or none, and durable.
  Status commit(const Batch& batch);
  /// For a long job: once the batch has a good size, commits and empties it.
  Status commit_if_full(Batch& batch);
  Lookup<std::string> get(Table table, std::string_view directory, std::string_view name);
  /// Visits rows until `visit` returns false, in the order of their names (of the first 222 bytes,
  /// for longer ones). It reads a page at a time and holds nothing while `visit` runs.
  Status scan(const Query& query, const std::function<bool(const Row&)>& visit);

  /// Rises whenever the file is replaced, which ends whatever a caller remembers of its rows.
  [[nodiscard]] std::uint64_t generation() const { return generation_; }

 private:
  template <typename Outcome, typename Call>
  Outcome guarded(const Call& call);
  void open();
  void set_aside(const Error& cause);

  const std::filesystem::path file_;
  const Warn warn_;
  std::shared_mutex mutex_;
  Result<std::unique_ptr<meta::Database>> database_{nullptr};
  std::atomic<std::uint64_t> generation_ = 0;
};

}  // namespace allot::edge
