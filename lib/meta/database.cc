#include "meta/database.h"

#include <allot/limits.h>
#include <fcntl.h>
#include <lmdb.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstring>
#include <mutex>
#include <utility>

#include "meta/file.h"
#include "meta/mirror.h"
#include "meta/page_check.h"
#include "meta/seal.h"
#include "util/errors.h"

namespace allot::meta {
namespace {

constexpr std::size_t max_database_key_size = 511;
constexpr std::uint64_t smallest_map = MiB;
/// LMDB's own tree of free pages. Each value is a count, then that many page numbers.
constexpr MDB_dbi free_page_tree = 0;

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

/// Takes the copy back to the commit that it held, by putting its meta pages back. LMDB keeps
/// nothing else between transactions, and a commit overwrites no page of the one before.
class Rollback {
 public:
  Rollback(const File& copy, std::string meta_pages) : copy_(copy), pages_(std::move(meta_pages)) {}
  Rollback(Rollback&&) = delete;
  ~Rollback() { write_exactly(copy_.fd(), 0, pages_); }

  void cancel() { pages_.clear(); }

 private:
  const File& copy_;
  std::string pages_;
};

class LmdbDatabase final : public Database {
 public:
  /// Without a mirror it is open to read only.
  LmdbDatabase(std::filesystem::path path, File copy, std::optional<Mirror> mirror)
      : path_(std::move(path)), copy_(std::move(copy)), mirror_(std::move(mirror)) {}

  Status start() {
    const auto size = copy_.size();
    if (!size) return size.error();
    const bool is_new = mirror_ && *size == 0;
    if (!is_new) ALLOT_TRY(check_file(copy_));
    if (const int code = map()) return lmdb_failure(code);
    return is_new ? mirror_->save(copy_, {}, {}) : Status();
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

  /// Unless that is done, opens the copy with a map of at least `least` bytes.
  int map(std::uint64_t least = smallest_map) {
    if (reading_) return 0;
    const auto size = copy_.size();
    if (!size) return EIO;
    environment_.reset();
    MDB_env* environment = nullptr;
    if (const int code = mdb_env_create(&environment)) return code;
    environment_.reset(environment);
    // Always given, so that LMDB ignores the size in the file, which no check can vouch for.
    map_size_ = std::bit_ceil(std::max(2 * *size, least));
    if (const int code = mdb_env_set_mapsize(environment, map_size_)) return code;

    const unsigned flags =
        MDB_NOSUBDIR | MDB_NOLOCK | MDB_NOTLS | (mirror_ ? MDB_NOSYNC : MDB_RDONLY);
    // /proc/self has no descriptors once the host's main thread has ended.
    const std::string name = "/proc/thread-self/fd/" + std::to_string(copy_.fd());
    if (const int code = mdb_env_open(environment, name.c_str(), flags, 0666)) return code;
    int fd = -1;
    if (mdb_env_get_fd(environment, &fd) == 0) ::fcntl(fd, F_SETFD, FD_CLOEXEC);
    if (const int code = begin(MDB_RDONLY, reading_)) return code;
    const int code = mdb_dbi_open(reading_.get(), nullptr, 0, &tree_);
    if (code != 0) reading_.reset();
    return code;
  }

  int begin(unsigned flags, Transaction& transaction) {
    MDB_txn* begun = nullptr;
    if (const int code = mdb_txn_begin(environment_.get(), nullptr, flags, &begun)) return code;
    transaction.reset(begun);
    return 0;
  }

  Status commit_locked(std::span<const Change> changes) {
    if (!mirror_) return Error(ErrorCode::read_only, "it is open to read only");
    for (const Change& change : changes) {
      if (change.key.empty() || change.key.size() > max_database_key_size)
        return Error(ErrorCode::invalid_argument, "a key is 1 to 511 bytes");
    }
    if (const std::lock_guard readers(mutex_); const int code = map()) return lmdb_failure(code);
    const auto before = pages_in_use();
    if (!before) return before.error();
    MDB_stat sizes{};
    if (const int code = mdb_env_stat(environment_.get(), &sizes)) return lmdb_failure(code);
    std::string meta_pages(std::size_t{2} * sizes.ms_psize, '\0');
    if (!read_exactly(copy_.fd(), 0, meta_pages)) return system_failure(EIO);

    Rollback rollback(copy_, std::move(meta_pages));
    int code = apply(changes);
    while (code == MDB_MAP_FULL) {
      code = grow_map();
      if (code == 0) code = apply(changes);
    }
    if (code != 0) return lmdb_failure(code);
    const auto after = pages_in_use();
    if (!after) return after.error();
    ALLOT_TRY(mirror_->save(copy_, *before, *after));
    rollback.cancel();

    // Readers move to this commit, of which the next one overwrites no page.
    const std::lock_guard readers(mutex_);
    mdb_txn_reset(reading_.get());
    if (mdb_txn_renew(reading_.get()) != 0) reading_.reset();
    return {};
  }

  /// Those of the copy's latest commit.
  Result<PageSet> pages_in_use() {
    MDB_envinfo latest{};
    if (const int code = mdb_env_info(environment_.get(), &latest)) return lmdb_failure(code);
    PageSet used(latest.me_last_pgno + 1, true);
    used[0] = used[1] = false;
    Transaction transaction(nullptr, mdb_txn_abort);
    if (const int code = begin(MDB_RDONLY, transaction)) return lmdb_failure(code);
    MDB_cursor* opened = nullptr;
    if (const int code = mdb_cursor_open(transaction.get(), free_page_tree, &opened))
      return lmdb_failure(code);
    const Cursor cursor(opened, mdb_cursor_close);
    MDB_val key{};
    MDB_val list{};
    const auto word = [&](std::size_t index) {
      std::size_t number = 0;
      std::memcpy(&number, from_lmdb(list).data() + index * sizeof number, sizeof number);
      return number;
    };
    int code = mdb_cursor_get(opened, &key, &list, MDB_FIRST);
    for (; code == 0; code = mdb_cursor_get(opened, &key, &list, MDB_NEXT)) {
      for (std::size_t index = word(0); index > 0; --index) used[word(index)] = false;
    }
    if (code != MDB_NOTFOUND) return lmdb_failure(code);
    return used;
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
    const std::lock_guard readers(mutex_);
    reading_.reset();
    return map(4 * map_size_);
  }

  Status scan_locked(std::string_view prefix, std::string_view first, const Visitor& visit) {
    if (const int code = map()) return lmdb_failure(code);
    MDB_cursor* opened = nullptr;
    if (const int code = mdb_cursor_open(reading_.get(), tree_, &opened)) return lmdb_failure(code);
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
  const File copy_;
  std::optional<Mirror> mirror_;
  /// Held for a whole commit, and taken before mutex_.
  std::mutex commit_mutex_;
  /// Held by readers. What follows changes only under it, and in a commit only by that commit.
  std::mutex mutex_;
  Environment environment_{nullptr, mdb_env_close};
  Transaction reading_{nullptr, mdb_txn_abort};
  MDB_dbi tree_ = 0;
  std::uint64_t map_size_ = 0;
};

}  // namespace

Status check_lmdb() {
  int major = 0;
  int minor = 0;
  int patch = 0;
  mdb_version(&major, &minor, &patch);
  if (major == 0 && minor == 9) return {};
  return Error(ErrorCode::unsupported_format,
               "LMDB " + std::to_string(major) + "." + std::to_string(minor) + "." +
                   std::to_string(patch) +
                   " is loaded, and allot reads only the files of LMDB 0.9; install that, and "
                   "name its folder in LD_LIBRARY_PATH");
}

Result<std::unique_ptr<Database>> Database::open(const std::filesystem::path& file, Access access) {
  if (auto usable = check_lmdb(); !usable) return in_file(file, usable.error());
  std::optional<Mirror> mirror;
  if (access != Access::snapshot) {
    auto opened = Mirror::open(file, access == Access::write);
    if (!opened) return in_file(file, opened.error());
    mirror.emplace(std::move(*opened));
  }
  auto copy = mirror ? mirror->load() : File::snapshot(file);
  if (!copy) return in_file(file, copy.error());
  auto database = std::make_unique<LmdbDatabase>(file, std::move(*copy), std::move(mirror));
  if (auto status = database->start(); !status) return in_file(file, status.error());
  return std::unique_ptr<Database>(std::move(database));
}

}  // namespace allot::meta
