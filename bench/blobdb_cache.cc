// RocksDB with its integrated BlobDB: every value in a blob file, a Bloom filter, a block cache
// that holds all keys, no compression, and no write-ahead log, as the flush gives the durability.
#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/filter_policy.h>
#include <rocksdb/table.h>

#include "adapters/rocksdb/releases.h"
#include "cache.h"

namespace allot::bench {
namespace {

void check_rocksdb(const rocksdb::Status& status) {
  if (!status.ok()) throw std::runtime_error("RocksDB: " + status.ToString());
}

rocksdb::Options blobdb_options() {
  rocksdb::Options options;
  options.create_if_missing = true;
  options.compression = rocksdb::kNoCompression;
  options.max_background_jobs = 4;
  options.max_write_buffer_number = 4;
  options.bytes_per_sync = MiB;
  options.enable_blob_files = true;
  options.min_blob_size = 0;
  options.blob_file_size = options.write_buffer_size;
  options.enable_blob_garbage_collection = true;
  rocksdb::BlockBasedTableOptions table;
  table.block_cache = rocksdb::NewLRUCache(256 * MiB);
  table.filter_policy.reset(rocksdb::NewBloomFilterPolicy(10));
  table.data_block_index_type = rocksdb::BlockBasedTableOptions::kDataBlockBinaryAndHash;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

class BlobDbCache final : public Cache {
 public:
  explicit BlobDbCache(const std::filesystem::path& folder) {
    check_rocksdb(rocks::open_database(blobdb_options(), folder, database_));
    unlogged_.disableWAL = true;
  }

  void put(std::string_view key, std::string_view value) override {
    check_rocksdb(database_->Put(unlogged_, key, value));
  }

  void get(std::string_view key, std::string_view expected, Caller& /*caller*/) override {
    rocksdb::PinnableSlice value;
    check_rocksdb(database_->Get({}, database_->DefaultColumnFamily(), key, &value));
    check_value(value.ToStringView(), expected);
  }

  void evict(std::string_view key) override { check_rocksdb(database_->Delete(unlogged_, key)); }
  void flush() override { check_rocksdb(database_->Flush({})); }

 private:
  std::unique_ptr<rocksdb::DB> database_;
  rocksdb::WriteOptions unlogged_;
};

}  // namespace

std::unique_ptr<Cache> open_blobdb(const std::filesystem::path& folder,
                                   std::uint64_t /*capacity*/) {
  return std::make_unique<BlobDbCache>(folder);
}

}  // namespace allot::bench
