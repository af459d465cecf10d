// The adapter against the contract in <rocksdb/secondary_cache.h>, with strings as blocks.
#include <gtest/gtest.h>

#include <optional>
#include <thread>

#include "small.h"
#include "support/temp_folder.h"

namespace allot::workload {
namespace {

using Handle = std::unique_ptr<rocksdb::SecondaryCacheResultHandle>;

std::size_t size_of_block(void* block) { return static_cast<std::string*>(block)->size(); }

rocksdb::Status save_block(void* block, std::size_t offset, std::size_t length, void* out) {
  static_cast<std::string*>(block)->copy(static_cast<char*>(out), length, offset);
  return rocksdb::Status::OK();
}

rocksdb::Status create_block(const void* bytes, std::size_t size, void** out, std::size_t* charge) {
  *out = new std::string(static_cast<const char*>(bytes), size);
  *charge = sizeof(std::string) + size;
  return rocksdb::Status::OK();
}

std::optional<std::string> take_block(const Handle& handle) {
  if (!handle) return std::nullopt;
  EXPECT_TRUE(handle->IsReady());
  const std::unique_ptr<std::string> block(static_cast<std::string*>(handle->Value()));
  if (!block) return std::nullopt;
  EXPECT_EQ(handle->Size(), sizeof(std::string) + block->size());
  return *block;
}

class SecondaryCache : public ::testing::Test {
 protected:
  rocksdb::Status insert(const std::string& key, std::string block,
                         rocksdb::Cache::SaveToCallback save = save_block) {
    const rocksdb::Cache::CacheItemHelper helper(size_of_block, save, nullptr);
    return cache->Insert(key, &block, &helper);
  }

  Handle look_up(const std::string& key, bool wait) {
    bool stays = false;
    Handle handle = cache->Lookup(key, create_block, wait, /*advise_erase=*/true, stays);
    EXPECT_EQ(stays, handle != nullptr);
    return handle;
  }

  static std::string block_for(int number) {
    return std::string(4000, 'x') + std::to_string(number);
  }

  /// Reopens the store, so that the blocks are on the device and in no write buffer.
  void fill(int count) {
    for (int i = 0; i < count; ++i) ASSERT_TRUE(insert(std::to_string(i), block_for(i)).ok());
    ASSERT_TRUE(store->close());
    store = open_store(folder / "flash", {.direct_io = true});
    cache = *make_secondary_cache(store, "db");
  }

  test::TempFolder folder;
  std::shared_ptr<Store> store = open_store(folder / "flash", {.capacity = 16 * MiB});
  std::shared_ptr<rocksdb::SecondaryCache> cache = *make_secondary_cache(store, "db");
};

TEST_F(SecondaryCache, ABlockStaysUntilItIsErased) {
  ASSERT_TRUE(insert("key", "block").ok());
  EXPECT_EQ(take_block(look_up("key", true)), "block");
  EXPECT_EQ(take_block(look_up("key", true)), "block");
  cache->Erase("key");
  EXPECT_EQ(look_up("key", true), nullptr);
}

TEST_F(SecondaryCache, AMissIsKnownWithoutWaiting) { EXPECT_EQ(look_up("key", false), nullptr); }

TEST_F(SecondaryCache, WaitAllCompletesMoreLookupsThanTheQueueIsDeep) {
  constexpr int count = 200;
  fill(count);
  std::vector<Handle> handles;
  std::vector<rocksdb::SecondaryCacheResultHandle*> pointers;
  for (int i = 0; i < count; ++i) {
    pointers.push_back(handles.emplace_back(look_up(std::to_string(i), false)).get());
  }
  cache->WaitAll(pointers);
  for (int i = 0; i < count; ++i) EXPECT_EQ(take_block(handles[i]), block_for(i));
}

TEST_F(SecondaryCache, PollingAloneMakesALookupReady) {
  fill(1);
  const Handle handle = look_up("0", false);
  ASSERT_NE(handle, nullptr);
  while (!handle->IsReady()) std::this_thread::yield();
  EXPECT_EQ(take_block(handle), block_for(0));
}

TEST_F(SecondaryCache, ALookupMayBeDroppedOrCollectedByAnotherThread) {
  fill(3);
  look_up("0", false);
  const Handle handed_over = look_up("1", false);
  const std::jthread other([&] {
    handed_over->Wait();
    EXPECT_EQ(take_block(handed_over), block_for(1));
  });
  const Handle kept = look_up("2", false);
  kept->Wait();
  EXPECT_EQ(take_block(kept), block_for(2));
}

TEST_F(SecondaryCache, KeysThatRocksDbReusesAfterARestartAreNotStored) {
  const std::string from_a_counter = std::string(8, '\0') + "12345678";
  ASSERT_TRUE(insert(from_a_counter, "block").ok());
  EXPECT_EQ(look_up(from_a_counter, true), nullptr);
  EXPECT_EQ(store->stats().objects, 0U);
}

TEST_F(SecondaryCache, FailuresOfRocksDbsCallbacksEndAsAStatusOrAMiss) {
  const auto cannot_save = [](void*, std::size_t, std::size_t, void*) {
    return rocksdb::Status::Corruption();
  };
  EXPECT_TRUE(insert("key", "block", cannot_save).IsCorruption());
  EXPECT_EQ(look_up("key", true), nullptr);

  ASSERT_TRUE(insert("key", "block").ok());
  const auto cannot_create = [](const void*, std::size_t, void**, std::size_t*) {
    return rocksdb::Status::Corruption();
  };
  bool stays = false;
  EXPECT_EQ(take_block(cache->Lookup("key", cannot_create, true, false, stays)), std::nullopt);
}

TEST_F(SecondaryCache, ItNeedsAStoreAndAName) {
  EXPECT_EQ(make_secondary_cache(nullptr, "db").error().code(), ErrorCode::invalid_argument);
  EXPECT_FALSE(make_secondary_cache(store, ""));
}

}  // namespace
}  // namespace allot::workload
