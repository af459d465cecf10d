#include "meta/database.h"

#include <allot/limits.h>
#include <fcntl.h>
#include <lmdb.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <mutex>
#include <utility>

#include "meta/file.h"
#include "meta/page_check.h"
#include "meta/seal.h"

namespace allot::meta {
namespace {

constexpr std::size_t max_database_key_size = 511;
constexpr std::uint64_t smallest_map = MiB;
/// Up to here, checking every page again costs less than the syncs of a commit.
constexpr std::uint64_t recheck_limit = MiB;

using Environment = std::unique_ptr<MDB_env, decltype(&mdb_env_close)>;
using Transaction = std::unique_ptr<MDB_txn, decltype(&mdb_txn_abort)>;
using Cursor = std::unique_ptr<MDB_cursor, decltype(&mdb_cursor_close)>;

MDB_val to_lmdb(std::string_view bytes) { return {bytes.size(), const_cast<char*>(bytes.data())}; }

std::string_view from_lmdb(const MDB_val& value) {
  return {static_cast<const char*>(value.mv_data), value.mv_size};
}

Error lmdb_failure(int code) {
  if (code > 0) return system_failure(code);
  const bool unsound = code == MDB_CORRUPTED || code == MDB_PAGE_NOTFOUND || code == MDB_INVALID;
  return {unsound ? ErrorCode::damaged : ErrorCode::io, mdb_strerror(code)};
}

Error in_file(const std::filesystem::path& path, const Error& error) {
  const char* what = error.code() == ErrorCode::damaged ? ": damaged: " : ": ";
  return {error.code(), path.string() + what + error.message()};
}

Status check_file(const File& file) {
  return check_pages(file.fd(), [](std::string_view key, std::string_view sealed) {
    return unseal(key, sealed).has_value();
  });
}

class LmdbDatabase final : public Database {
 public:
  LmdbDatabase(std::filesystem::path path, File file, Access access)
      : path_(std::move(path)), file_(std::move(file)), access_(access) {}

  Status start() {
    if (file_.size() > 0) {
      if (auto status = check_file(file_); !status) return status;
    }
    if (const int code = open_environment()) return lmdb_failure(code);
    return start_reading();
  }

  Status commit(std::span<const Change> changes) override {
    const std::lock_guard lock(commit_mutex_);
    return named(commit_locked(changes));
  }

  Lookup<std::string> get(std::string_view key) override {
    if (key.empty()) return Miss{};
    std::optional<std::string> found;
    const Status status = scan(key, key, [&](std::string_view first, std::string_view value) {
      if (first == key) found = value;
      return false;
    });
    if (!status) return status.error();
    if (!found) return Miss{};
    return std::move(*found);
  }

  Status scan(std::string_view prefix, std::string_view from, const Visitor& visit) override {
    const std::lock_guard lock(mutex_);
    return named(scan_locked(prefix, std::max(prefix, from), visit));
  }

 private:
  Status named(const Status& status) const {
    return status ? status : in_file(path_, status.error());
  }

  int open_environment() {
    MDB_env* environment = nullptr;
    if (const int code = mdb_env_create(&environment)) return code;
    environment_.reset(environment);
    // Always given, so that LMDB ignores the size in the file, which no check can vouch for.
    map_size_ = std::bit_ceil(std::max(2 * file_.size(), smallest_map));
    if (const int code = mdb_env_set_mapsize(environment, map_size_)) return code;

    // No lock file: there is one writer, and other processes read copies.
    unsigned flags = MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOTLS;
    std::string name = path_;
    if (access_ == Access::write_unsynced) flags |= MDB_NOSYNC;
    if (access_ == Access::snapshot) {
      flags |= MDB_RDONLY;
      name = "/proc/self/fd/" + std::to_string(file_.fd());
    }
    if (const int code = mdb_env_open(environment, name.c_str(), flags, 0666)) return code;
    int fd = -1;
    if (mdb_env_get_fd(environment, &fd) == 0) ::fcntl(fd, F_SETFD, FD_CLOEXEC);
    return 0;
  }

  /// Moves readers to the latest commit. The next commit overwrites none of its pages.
  Status start_reading() {
    reading_.reset();
    committing_ = false;
    if (!environment_) return system_failure(ENOMEM);
    const auto head = read_head(file_.fd());
    if (!head) return head.error();
    head_ = *head;
    size_ = file_.size();
    if (const int code = begin(MDB_RDONLY, reading_)) return lmdb_failure(code);
    if (const int code = mdb_dbi_open(reading_.get(), nullptr, 0, &tree_))
      return lmdb_failure(code);
    return {};
  }

  /// LMDB maps the file, so one that was cut short or overwritten while open would crash it.
  Status check_unchanged() const {
    if (!reading_) return Error(ErrorCode::io, "an earlier failure left it unusable");
    const auto head = committing_ ? head_ : read_head(file_.fd());
    if (head && *head == head_ && file_.size() >= size_) return {};
    return Error(ErrorCode::damaged, "something else changed it while it was open");
  }

  int begin(unsigned flags, Transaction& transaction) {
    MDB_txn* begun = nullptr;
    if (const int code = mdb_txn_begin(environment_.get(), nullptr, flags, &begun)) return code;
    transaction.reset(begun);
    return 0;
  }

  Status commit_locked(std::span<const Change> changes) {
    if (access_ == Access::snapshot) return Error(ErrorCode::read_only, "it is open to read only");
    for (const Change& change : changes) {
      if (change.key.empty() || change.key.size() > max_database_key_size) {
        return Error(ErrorCode::invalid_argument, "a key is 1 to 511 bytes");
      }
    }
    if (auto status = check_unchanged(); !status) return status;
    if (access_ == Access::write && size_ <= recheck_limit) {
      if (auto status = check_file(file_); !status) return status;
    }
    std::unique_lock readers(mutex_);
    committing_ = true;
    readers.unlock();
    int code = apply(changes);
    readers.lock();
    while (code == MDB_MAP_FULL) {
      code = grow_map();
      if (code == 0) code = apply(changes);
    }
    const Status reading = start_reading();
    return code == 0 ? reading : lmdb_failure(code);
  }

  int apply(std::span<const Change> changes) {
    Transaction transaction(nullptr, mdb_txn_abort);
    if (const int code = begin(0, transaction)) return code;
    for (const Change& change : changes) {
      MDB_val key = to_lmdb(change.key);
      int code = 0;
      if (change.value) {
        const std::string sealed = seal(change.key, *change.value);
        MDB_val value = to_lmdb(sealed);
        code = mdb_put(transaction.get(), tree_, &key, &value, 0);
      } else {
        code = mdb_del(transaction.get(), tree_, &key, nullptr);
      }
      if (code != 0 && code != MDB_NOTFOUND) return code;
    }
    return mdb_txn_commit(transaction.release());
  }

  int grow_map() {
    reading_.reset();
    map_size_ *= 4;
    const int code = mdb_env_set_mapsize(environment_.get(), map_size_);
    // The old map is gone by then, and LMDB would follow a null pointer.
    if (code != 0) environment_.reset();
    return code;
  }

  Status scan_locked(std::string_view prefix, std::string_view first, const Visitor& visit) {
    if (auto status = check_unchanged(); !status) return status;
    MDB_cursor* opened = nullptr;
    if (const int code = mdb_cursor_open(reading_.get(), tree_, &opened)) {
      return lmdb_failure(code);
    }
    const Cursor cursor(opened, mdb_cursor_close);

    MDB_val key = to_lmdb(first);
    MDB_val sealed{};
    int code = mdb_cursor_get(opened, &key, &sealed, first.empty() ? MDB_FIRST : MDB_SET_RANGE);
    for (; code == 0; code = mdb_cursor_get(opened, &key, &sealed, MDB_NEXT)) {
      const auto value = unseal(from_lmdb(key), from_lmdb(sealed));
      if (!value) return Error(ErrorCode::damaged, "an entry fails its checksum");
      if (!from_lmdb(key).starts_with(prefix) || !visit(from_lmdb(key), *value)) return {};
    }
    return code == MDB_NOTFOUND ? Status() : lmdb_failure(code);
  }

  const std::filesystem::path path_;
  const File file_;
  const Access access_;
  /// Held for a whole commit, and taken before mutex_.
  std::mutex commit_mutex_;
  /// Held by readers. What follows changes only under both.
  std::mutex mutex_;
  Environment environment_{nullptr, mdb_env_close};
  Transaction reading_{nullptr, mdb_txn_abort};
  MDB_dbi tree_ = 0;
  bool committing_ = false;
  std::uint64_t map_size_ = 0;
  /// The file as the last commit left it.
  Head head_;
  std::uint64_t size_ = 0;
};

}  // namespace

Result<std::unique_ptr<Database>> Database::open(const std::filesystem::path& file, Access access) {
  auto opened = access == Access::snapshot ? File::snapshot(file) : File::open_or_create(file);
  if (!opened) return in_file(file, opened.error());
  auto database = std::make_unique<LmdbDatabase>(file, std::move(*opened), access);
  if (auto status = database->start(); !status) return in_file(file, status.error());
  return std::unique_ptr<Database>(std::move(database));
}

}  // namespace allot::meta
