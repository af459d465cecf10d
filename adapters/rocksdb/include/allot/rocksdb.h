// An allot directory as the flash tier below a RocksDB block cache. Link with allot-rocksdb.
#pragma once

#include <allot/export.h>
#include <allot/store.h>
#include <rocksdb/secondary_cache.h>

#include <memory>
#include <string_view>

namespace allot {

/// For rocksdb::LRUCacheOptions::secondary_cache. Give each database a block cache and a directory
/// of its own, and allot divides the store between them. The result keeps `store` alive; if the
/// store is closed or fails, lookups miss and RocksDB reads its table files.
ALLOT_EXPORT Result<std::shared_ptr<rocksdb::SecondaryCache>> make_secondary_cache(
    std::shared_ptr<const Store> store, std::string_view directory);

}  // namespace allot
