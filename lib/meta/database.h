// An LMDB file that cannot crash its host. LMDB works on a private copy in memory, whose pages are
// checked before it walks them, and every value carries a checksum. Only damage to a meta page's
// commit number can pass unseen: it looks like a power cut during the last commit, and gives the
// commit before.
#pragma once

#include <allot/result.h>

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace allot::meta {

struct Change {
  /// 1 to 511 bytes.
  std::string key;
  /// None erases the key.
  std::optional<std::string> value;
};

enum class Access {
  /// Creates the file if it is missing. The caller makes sure that it is the only writer.
  write,
  /// As `write`, without syncs, for a file that is thrown away afterwards.
  write_unsynced,
  /// Never writes, and is safe beside a live writer.
  snapshot,
};

/// Fails unless the LMDB that is loaded has the pages that page_check.h knows. With another, every
/// sound file would be taken for damaged, and replaced.
Status check_lmdb();

/// Thread-safe. Reads go on during a commit, and see it once it is durable. A call that fails, or
/// throws std::bad_alloc, changes nothing. It takes as much RAM as the file is long.
class Database {
 public:
  /// Return false to stop. The views last until it returns. It must not call the database.
  using Visitor = std::function<bool(std::string_view key, std::string_view value)>;

  /// ErrorCode::damaged if the file is unsound; ErrorCode::not_a_store for a snapshot of none.
  static Result<std::unique_ptr<Database>> open(const std::filesystem::path& file, Access access);
  virtual ~Database() = default;

  /// One transaction. It also mends the file, if it finds that something else has changed it.
  virtual Status commit(std::span<const Change> changes) = 0;

  /// A value that fails its checksum is ErrorCode::damaged, here and in scan.
  virtual Lookup<std::string> get(std::string_view key) = 0;
  /// Visits, in key order, the keys that start with `prefix` and are not before `from`.
  virtual Status scan(std::string_view prefix, std::string_view from, const Visitor& visit) = 0;
};

}  // namespace allot::meta
