// RocksDB is not exception-safe, and can always read a block from its table file. So whatever goes
// wrong here ends as a miss or a status.
#include <allot/rocksdb.h>

#include <string>
#include <tuple>
#include <utility>

#include "block_reads.h"
#include "releases.h"

namespace allot {
namespace rocks {
namespace {

/// A block's key comes from the session that wrote its table file, the file's number and the
/// offset, and means the same bytes for ever. But RocksDB also has 16-byte keys that start with
/// eight zeros: they come from a counter, and mean something else after a restart.
bool outlives_the_process(const rocksdb::Slice& key) {
  return key.size() != 16 || key.ToStringView().find_first_not_of('\0') < 8;
}

/// The form of a saved block is private to a release of RocksDB, so the release is in the key.
std::string stored_key(const rocksdb::Slice& key) {
  return std::string{char{ROCKSDB_MAJOR}, char{ROCKSDB_MINOR}}.append(key.data(), key.size());
}

class DirectoryCache final : public AnySecondaryCache {
 public:
  DirectoryCache(std::shared_ptr<const Store> store, Directory directory)
      : lanes_(std::move(store)), directory_(std::move(directory)) {}

  const char* Name() const override { return "allot"; }

  bool SupportForceErase() const override { return false; }

  void Erase(const rocksdb::Slice& key) noexcept override try {
    std::ignore = directory_.remove(stored_key(key));
  } catch (...) {
    // Erasing is at the cache's discretion: the key still means the same bytes.
  }

  void WaitAll(std::vector<rocksdb::SecondaryCacheResultHandle*> handles) noexcept override {
    for (auto* handle : handles) {
      if (handle != nullptr) handle->Wait();
    }
  }

 private:
  rocksdb::Status put(const rocksdb::Slice& key, std::string_view bytes) override {
    if (!outlives_the_process(key)) return rocksdb::Status::OK();
    const PutResult result = directory_.put(stored_key(key), bytes);
    return result.failed() ? rocksdb::Status::IOError(result.error().message())
                           : rocksdb::Status::OK();
  }

  PendingBlock get(const rocksdb::Slice& key, BlockMaker make, bool wait) override {
    if (!outlives_the_process(key)) return nullptr;
    auto read = std::make_unique<BlockRead>(std::move(make));
    read->start(directory_, stored_key(key), wait ? nullptr : lanes_.borrow());
    // When it waits, RocksDB's tiered cache keeps what makes the block only during this call.
    if (wait ? read->Value() == nullptr : read->missed()) return nullptr;
    return read;
  }

  Lanes lanes_;
  Directory directory_;
};

}  // namespace
}  // namespace rocks

Result<std::shared_ptr<rocksdb::SecondaryCache>> make_secondary_cache(
    std::shared_ptr<const Store> store, std::string_view directory) {
  if (!store) return Error(ErrorCode::invalid_argument, "the store is null");
  auto opened = store->directory(directory);
  if (!opened) return opened.error();
  return std::shared_ptr<rocksdb::SecondaryCache>(
      std::make_shared<rocks::DirectoryCache>(std::move(store), std::move(*opened)));
}

}  // namespace allot
