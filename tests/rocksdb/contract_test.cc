// The adapter against the contract in <rocksdb/secondary_cache.h>, with strings as blocks.
#include <gtest/gtest.h>

#include <optional>
#include <thread>

#include "../../adapters/rocksdb/releases.h"
#include "small.h"
#include "support/temp_folder.h"

namespace allot::workload {
namespace {

using Handle = rocks::PendingBlock;

/// The callbacks can neither save the one, nor make a block of the other.
const std::string unsavable = "unsavable";
const std::string unreadable = "unreadable";

std::size_t size_of_block(void* block) { return static_cast<std::string*>(block)->size(); }

template <typename Byte>
rocksdb::Status save_block(void* block, std::size_t offset, std::size_t length, Byte* out) {
  const auto& text = *static_cast<std::string*>(block);
  if (text == unsavable) return rocksdb::Status::Corruption();
  text.copy(static_cast<char*>(out), length, offset);
  return rocksdb::Status::OK();
}

rocksdb::Status create_block(const void* bytes, std::size_t size, void** out, std::size_t* charge) {
  const std::string_view text(static_cast<const char*>(bytes), size);
  if (text == unreadable) return rocksdb::Status::Corruption();
  *out = new std::string(text);
  *charge = sizeof(std::string) + size;
  return rocksdb::Status::OK();
}

#if ALLOT_ROCKSDB_AT_LEAST(8, 9)
/// What the last block was made from.
struct Context : rocksdb::Cache::CreateContext {
  rocksdb::CompressionType type = rocksdb::kDisableCompressionOption;
  rocksdb::CacheTier source = rocksdb::CacheTier::kNonVolatileBlockTier;
};

rocksdb::Status create_in_context(const rocksdb::Slice& saved, rocksdb::CompressionType type,
                                  rocksdb::CacheTier source, rocksdb::Cache::CreateContext* context,
                                  rocksdb::MemoryAllocator* /*allocator*/, void** out,
                                  std::size_t* charge) {
  if (context != nullptr) *static_cast<Context*>(context) = {{}, type, source};
  return create_block(saved.data(), saved.size(), out, charge);
}

void delete_block(void* block, rocksdb::MemoryAllocator* /*allocator*/) {
  delete static_cast<std::string*>(block);
}

const rocks::Helper ram_only(rocksdb::CacheEntryRole::kMisc, delete_block);
const rocks::Helper helper(rocksdb::CacheEntryRole::kMisc, delete_block, size_of_block,
                           save_block<char>, create_in_context, &ram_only);

rocksdb::Status call_insert(rocksdb::SecondaryCache& cache, const std::string& key, void* block) {
  return cache.Insert(key, block, &helper, /*force_insert=*/false);
}

Handle call_lookup(rocksdb::SecondaryCache& cache, const std::string& key, bool wait, bool& stays,
                   Context* context = nullptr) {
#if ALLOT_ROCKSDB_AT_LEAST(8, 10)
  return cache.Lookup(key, &helper, context, wait, /*advise_erase=*/true, nullptr, stays);
#else
  return cache.Lookup(key, &helper, context, wait, /*advise_erase=*/true, stays);
#endif
}
#else
rocksdb::Status call_insert(rocksdb::SecondaryCache& cache, const std::string& key, void* block) {
  const rocks::Helper helper(size_of_block, save_block<void>, nullptr);
  return cache.Insert(key, block, &helper);
}

Handle call_lookup(rocksdb::SecondaryCache& cache, const std::string& key, bool wait, bool& stays) {
  return cache.Lookup(key, create_block, wait, /*advise_erase=*/true, stays);
}
#endif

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
  rocksdb::Status insert(const std::string& key, std::string block) {
    return call_insert(*cache, key, &block);
  }

  Handle look_up(const std::string& key, bool wait) {
    bool stays = false;
    Handle handle = call_lookup(*cache, key, wait, stays);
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
  EXPECT_TRUE(insert("key", unsavable).IsCorruption());
  EXPECT_EQ(look_up("key", true), nullptr);

  ASSERT_TRUE(insert("key", unreadable).ok());
  EXPECT_EQ(look_up("key", true), nullptr);
  const Handle pending = look_up("key", false);
  cache->WaitAll({pending.get()});
  EXPECT_EQ(take_block(pending), std::nullopt);
}

#if ALLOT_ROCKSDB_AT_LEAST(8, 9)
TEST_F(SecondaryCache, InsertSavedSucceedsEvenIfTheStoreFails) {
  ASSERT_TRUE(store->close());
  EXPECT_TRUE(cache->InsertSaved("saved", "packed").ok());
}

TEST_F(SecondaryCache, ABlockIsMadeDuringTheLookupAndFromTheFormItWasSavedIn) {
  const auto compressed_tier = rocksdb::CacheTier::kVolatileCompressedTier;
  ASSERT_TRUE(cache->InsertSaved("saved", "packed", rocksdb::kZSTD, compressed_tier).ok());
  ASSERT_TRUE(insert("plain", "block").ok());
  Context context;
  bool stays = false;

  const Handle saved = call_lookup(*cache, "saved", true, stays, &context);
  EXPECT_EQ(context.type, rocksdb::kZSTD);
  EXPECT_EQ(context.source, compressed_tier);
  EXPECT_EQ(take_block(saved), "packed");

  EXPECT_EQ(take_block(call_lookup(*cache, "plain", true, stays, &context)), "block");
  EXPECT_EQ(context.type, rocksdb::kNoCompression);
  EXPECT_EQ(context.source, rocksdb::CacheTier::kVolatileTier);
}
#endif

TEST_F(SecondaryCache, ItNeedsAStoreAndAName) {
  EXPECT_EQ(make_secondary_cache(nullptr, "db").error().code(), ErrorCode::invalid_argument);
  EXPECT_FALSE(make_secondary_cache(store, ""));
}

}  // namespace
}  // namespace allot::workload
