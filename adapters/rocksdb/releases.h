// All that differs between the releases of RocksDB that allot is built with: 7.8 and 7.9, and 8.9
// and later. The root meson.build holds the bounds.
#pragma once

#include <rocksdb/db.h>
#include <rocksdb/secondary_cache.h>
#include <rocksdb/version.h>

#include <array>
#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#define ALLOT_ROCKSDB_AT_LEAST(major, minor) \
  (ROCKSDB_MAJOR * 1000 + ROCKSDB_MINOR >= (major)*1000 + (minor))

namespace allot::rocks {

using Helper = rocksdb::Cache::CacheItemHelper;
using PendingBlock = std::unique_ptr<rocksdb::SecondaryCacheResultHandle>;
/// Makes a block, and says what it costs in RAM, from the bytes that were given to put().
using BlockMaker = std::function<rocksdb::Status(const void* bytes, std::size_t size, void** block,
                                                 std::size_t* cost)>;

/// Turns the inserts and lookups of each release into put() and get(), which may throw.
class AnySecondaryCache : public rocksdb::SecondaryCache {
 public:
#if ALLOT_ROCKSDB_AT_LEAST(8, 9)
  rocksdb::Status Insert(const rocksdb::Slice& key, void* block, const Helper* helper,
                         bool /*force_insert*/) noexcept final {
    const Form plain{char(rocksdb::kNoCompression), char(rocksdb::CacheTier::kVolatileTier)};
    return save(key, block, helper, {plain.data(), plain.size()});
  }

  // RocksDB asserts that this succeeds. A block that is not kept is only a later miss.
  rocksdb::Status InsertSaved(const rocksdb::Slice& key, const rocksdb::Slice& saved,
                              rocksdb::CompressionType type,
                              rocksdb::CacheTier source) noexcept final try {
    put(key, saved.ToString().append({char(type), char(source)})).PermitUncheckedError();
    return rocksdb::Status::OK();
  } catch (...) {
    return rocksdb::Status::OK();
  }

  PendingBlock Lookup(const rocksdb::Slice& key, const Helper* helper,
                      rocksdb::Cache::CreateContext* context, bool wait, bool /*advise_erase*/,
#if ALLOT_ROCKSDB_AT_LEAST(8, 10)
                      rocksdb::Statistics* /*statistics*/,
#endif
                      bool& stays) noexcept final {
    stays = false;
    if (helper == nullptr || helper->create_cb == nullptr) return nullptr;
    const auto make = [helper, context](const void* bytes, std::size_t size, void** block,
                                        std::size_t* cost) {
      if (size < sizeof(Form)) return rocksdb::Status::Corruption();
      const rocksdb::Slice saved(static_cast<const char*>(bytes), size - sizeof(Form));
      const auto* form = static_cast<const unsigned char*>(bytes) + saved.size();
      return helper->create_cb(saved, rocksdb::CompressionType{form[0]},
                               rocksdb::CacheTier{form[1]}, context, nullptr, block, cost);
    };
    return find(key, make, wait, stays);
  }
#else
  rocksdb::Status Insert(const rocksdb::Slice& key, void* block,
                         const Helper* helper) noexcept final {
    return save(key, block, helper, {});
  }

  PendingBlock Lookup(const rocksdb::Slice& key, const rocksdb::Cache::CreateCallback& make,
                      bool wait, bool /*advise_erase*/, bool& stays) noexcept final {
    stays = false;
    return find(key, make, wait, stays);
  }
#endif

 private:
  /// From 8.9 it follows a block's bytes: how they are compressed, and which tier undoes that.
  using Form = std::array<char, 2>;

  virtual rocksdb::Status put(const rocksdb::Slice& key, std::string_view bytes) = 0;
  /// Null for a miss that is known at once.
  virtual PendingBlock get(const rocksdb::Slice& key, BlockMaker make, bool wait) = 0;

  rocksdb::Status save(const rocksdb::Slice& key, void* block, const Helper* helper,
                       std::string_view form) noexcept try {
    if (helper == nullptr || helper->size_cb == nullptr || helper->saveto_cb == nullptr) {
      return rocksdb::Status::InvalidArgument("the block has no callbacks to save it with");
    }
    const std::size_t size = helper->size_cb(block);
    std::string bytes(size + form.size(), '\0');
    form.copy(bytes.data() + size, form.size());
    const rocksdb::Status saved = helper->saveto_cb(block, 0, size, bytes.data());
    return saved.ok() ? put(key, bytes) : saved;
  } catch (...) {
    return rocksdb::Status::MemoryLimit();
  }

  template <typename Maker>
  PendingBlock find(const rocksdb::Slice& key, const Maker& make, bool wait, bool& stays) noexcept
      try {
    PendingBlock found = get(key, make, wait);
    // The block stays on flash, so RocksDB need not write it again when it leaves RAM.
    stays = found != nullptr;
    return found;
  } catch (...) {
    return nullptr;
  }
};

/// For the tests and benchmarks.
inline rocksdb::Status open_database(const rocksdb::Options& options, const std::string& path,
                                     std::unique_ptr<rocksdb::DB>& database) {
#if ALLOT_ROCKSDB_AT_LEAST(10, 0)
  return rocksdb::DB::Open(options, path, &database);
#else
  rocksdb::DB* opened = nullptr;
  rocksdb::Status status = rocksdb::DB::Open(options, path, &opened);
  database.reset(opened);
  return status;
#endif
}

}  // namespace allot::rocks
