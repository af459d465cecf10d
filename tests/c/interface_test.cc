#include <allot/allot.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <atomic>
#include <cstddef>
#include <cstring>
#include <filesystem>
#include <map>
#include <new>
#include <optional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "c/fixture.h"

namespace allot {
namespace {

using ::testing::HasSubstr;

TEST_F(CInterface, AnyBytesSurviveAReopening) {
  const std::string binary("\0\xff\n\0", 4);
  ASSERT_EQ(put(binary, binary + "value"), ALLOT_OK);
  ASSERT_EQ(allot_put(directory, "empty", 5, nullptr, 0, nullptr, nullptr), ALLOT_OK);
  ASSERT_EQ(allot_flush(store, nullptr), ALLOT_OK);
  close();
  open(nullptr);
  EXPECT_EQ(get(binary), binary + "value");
  EXPECT_EQ(get("empty"), "");
  EXPECT_EQ(get("other"), std::nullopt);
}

TEST_F(CInterface, ARangeComesWithTheWholeObjectsSizeAndMetadata) {
  auto options = sized<allot_put_options>();
  options.metadata = "text/plain";
  options.metadata_size = 10;
  ASSERT_EQ(put("k", "0123456789", &options), ALLOT_OK);

  allot_object* object = nullptr;
  ASSERT_EQ(allot_get_range(directory, "k", 1, 2, 3, &object, nullptr), ALLOT_OK);
  std::size_t size = 0;
  const void* metadata = allot_object_metadata(object, &size);
  EXPECT_EQ(std::string_view(static_cast<const char*>(metadata), size), "text/plain");
  EXPECT_EQ(allot_object_size(object), 10U);
  EXPECT_EQ(take_bytes(object), "234");
}

TEST_F(CInterface, RemoveListAndPurgeAgree) {
  for (const char* key : {"a", "bb", "ccc"}) ASSERT_EQ(put(key, key), ALLOT_OK);
  EXPECT_EQ(allot_remove(directory, "a", 1, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_remove(directory, "a", 1, nullptr), ALLOT_MISS);

  using Sizes = std::map<std::string, std::uint64_t>;
  const auto note = [](void* sizes, const void* key, std::size_t key_size, std::uint64_t size) {
    (*static_cast<Sizes*>(sizes))[{static_cast<const char*>(key), key_size}] = size;
    return 0;
  };
  Sizes sizes;
  ASSERT_EQ(allot_list(directory, note, &sizes, nullptr), ALLOT_OK);
  EXPECT_EQ(sizes, (Sizes{{"bb", 2}, {"ccc", 3}}));

  ASSERT_EQ(allot_purge(directory, nullptr), ALLOT_OK);
  EXPECT_EQ(get("bb"), std::nullopt);
}

TEST_F(CInterface, AWriterStreamsAnObjectOfUnknownSize) {
  allot_writer* writer = nullptr;
  ASSERT_EQ(allot_writer_open(directory, "k", 1, UINT64_MAX, nullptr, &writer, nullptr), ALLOT_OK);
  const std::string piece(100'000, 'x');
  for (int i = 0; i < 2; ++i) {
    EXPECT_EQ(allot_writer_append(writer, piece.data(), piece.size(), nullptr), ALLOT_OK);
  }
  EXPECT_EQ(allot_writer_commit(writer, nullptr), ALLOT_OK);
  allot_writer_free(writer);
  EXPECT_EQ(get("k"), piece + piece);
}

TEST_F(CInterface, ADeclinedPutSaysWhy) {
  const std::string huge(capacity + 1, 'x');
  EXPECT_EQ(allot_put(directory, "k", 1, huge.data(), huge.size(), nullptr, &message),
            ALLOT_DECLINED);
  EXPECT_THAT(take_message(), HasSubstr("larger than the store"));
}

TEST_F(CInterface, AnErrorKeepsItsCodeAndTextAndClearsTheHandle) {
  allot_store* second = store;
  EXPECT_EQ(allot_open(path.c_str(), 0, nullptr, &second, &message), ALLOT_ERROR_IN_USE);
  EXPECT_EQ(second, nullptr);
  EXPECT_THAT(take_message(), HasSubstr(path));
}

TEST_F(CInterface, NullArgumentsAreErrorsThatNameThem) {
  allot_object* object = nullptr;
  EXPECT_EQ(allot_get(nullptr, "k", 1, &object, &message), ALLOT_ERROR_INVALID_ARGUMENT);
  EXPECT_EQ(take_message(), "directory is NULL");
  EXPECT_EQ(allot_get(directory, nullptr, 1, &object, &message), ALLOT_ERROR_INVALID_ARGUMENT);
  EXPECT_EQ(take_message(), "key is NULL");
  EXPECT_EQ(allot_get(directory, "k", 1, nullptr, &message), ALLOT_ERROR_INVALID_ARGUMENT);
  EXPECT_EQ(take_message(), "object is NULL");
}

TEST_F(CInterface, HandlesOutliveTheirStore) {
  ASSERT_EQ(put("k", "v"), ALLOT_OK);
  allot_object* object = nullptr;
  ASSERT_EQ(allot_get(directory, "k", 1, &object, nullptr), ALLOT_OK);
  ASSERT_EQ(allot_close(std::exchange(store, nullptr), nullptr), ALLOT_OK);
  EXPECT_EQ(put("k", "w"), ALLOT_ERROR_CLOSED);
  EXPECT_EQ(take_bytes(object), "v");
}

TEST_F(CInterface, ConcurrentMissesShareOneLoad) {
  std::atomic<int> loads = 0;
  const auto load = [](void* count, allot_load* value) {
    ++*static_cast<std::atomic<int>*>(count);
    return allot_load_append(value, "loaded", 6);
  };
  const auto ask = [&] {
    allot_object* object = nullptr;
    ASSERT_EQ(allot_get_or_load(directory, "k", 1, load, &loads, nullptr, &object, nullptr),
              ALLOT_OK);
    EXPECT_EQ(take_bytes(object), "loaded");
  };
  {
    std::vector<std::jthread> callers;
    for (int i = 0; i < 8; ++i) callers.emplace_back(ask);
  }
  EXPECT_EQ(loads, 1);
}

TEST_F(CInterface, ALoadThatFailsOrThrowsIsAnErrorAndStoresNothing) {
  const auto status_of = [&](allot_status (*load)(void*, allot_load*)) {
    allot_object* object = nullptr;
    return allot_get_or_load(directory, "k", 1, load, nullptr, nullptr, &object, nullptr);
  };
  EXPECT_EQ(status_of([](void*, allot_load*) -> int { return ALLOT_ERROR_CANCELLED; }),
            ALLOT_ERROR_CANCELLED);
  EXPECT_EQ(status_of([](void*, allot_load*) { return 404; }), ALLOT_ERROR_IO);
  EXPECT_EQ(status_of([](void*, allot_load*) -> int { throw std::bad_alloc(); }),
            ALLOT_ERROR_OUT_OF_MEMORY);
  EXPECT_EQ(status_of([](void*, allot_load*) -> int { throw 1; }), ALLOT_ERROR_INTERNAL);
  EXPECT_EQ(status_of([](void*, allot_load* value) -> int {
              allot_load_append(value, nullptr, 1);
              return ALLOT_OK;
            }),
            ALLOT_ERROR_INVALID_ARGUMENT);
  EXPECT_EQ(get("k"), std::nullopt);
}

TEST_F(CInterface, ALoaderSaysWhyItFailed) {
  const auto load = [](void*, allot_load* value) {
    return allot_load_fail(value, ALLOT_ERROR_LIMIT, "the origin says: slow down");
  };
  allot_object* object = nullptr;
  char* why = nullptr;
  EXPECT_EQ(allot_get_or_load(directory, "k", 1, load, nullptr, nullptr, &object, &why),
            ALLOT_ERROR_LIMIT);
  EXPECT_STREQ(why, "the origin says: slow down");
  allot_free(why);
}

TEST_F(CInterface, ARangeIsLoadedOnceForItsVersionAndCanBeReadIntoTheCallersMemory) {
  int loads = 0;
  auto source = sized<allot_source>();
  source.version = "v1";
  source.version_size = 2;
  source.size = std::uint64_t{1} << 30;
  source.context = &loads;
  source.load = [](void* context, std::uint64_t offset, std::uint64_t length, allot_load* value) {
    ++*static_cast<int*>(context);
    std::string bytes;
    for (std::uint64_t at = offset; at < offset + length; ++at)
      bytes += static_cast<char>('0' + at % 10);
    return allot_load_append(value, bytes.data(), bytes.size());
  };
  allot_object* object = nullptr;
  for (const char* version : {"v1", "v1", "v2"}) {
    source.version = version;
    ASSERT_EQ(allot_load_range(directory, "k", 1, &source, 5'000'003, 4, nullptr, &object, nullptr),
              ALLOT_OK);
    EXPECT_EQ(take_bytes(object), "3456");
  }
  EXPECT_EQ(loads, 2);

  std::string memory = "..";
  EXPECT_EQ(allot_get_into(directory, "k", 1, 0, memory.data(), 2, &object, nullptr), ALLOT_MISS);
  ASSERT_EQ(allot_get_into(directory, "k", 1, 5'000'001, memory.data(), 2, &object, nullptr),
            ALLOT_OK);
  allot_object_free(object);
  EXPECT_EQ(memory, "12");
  EXPECT_EQ(allot_load_range(directory, "k", 1, nullptr, 0, 1, nullptr, &object, nullptr),
            ALLOT_ERROR_INVALID_ARGUMENT);
}

TEST_F(CInterface, SettingsChangeWhileRunningAndShowInTheCounters) {
  auto settings = sized<allot_settings>();
  ASSERT_EQ(allot_read_settings(directory, &settings, nullptr), ALLOT_OK);
  EXPECT_STREQ(settings.policy, "auto");
  EXPECT_EQ(settings.max_capacity, UINT64_MAX);
  std::strcpy(settings.policy, "last-request");
  ASSERT_EQ(allot_configure(directory, &settings, nullptr), ALLOT_OK);
  ASSERT_EQ(put("k", "value"), ALLOT_OK);
  for (const char* key : {"k", "k", "other"}) get(key);

  allot_stats* stats = nullptr;
  ASSERT_EQ(allot_stats_take(store, &stats, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_stats_store(stats)->capacity, capacity);
  EXPECT_EQ(allot_stats_store(stats)->sparse, 0);
  EXPECT_EQ(allot_stats_store(stats)->counters->put_bytes, 5U);
  const allot_directory_stats* first = allot_stats_directory(stats, 0);
  EXPECT_STREQ(first->name, "d");
  EXPECT_STREQ(first->policy, "last-request");
  EXPECT_EQ(first->counters->hits, 2U);
  EXPECT_EQ(first->counters->misses, 1U);
  EXPECT_EQ(allot_stats_directory(stats, allot_stats_store(stats)->directories), nullptr);
  allot_stats_free(stats);
}

TEST_F(CInterface, TheLogCallbackHearsOfARebuild) {
  close();
  for (const auto& entry : std::filesystem::directory_iterator(path)) {
    if (entry.path().filename() != "data") std::filesystem::remove_all(entry);
  }
  std::string heard;
  auto options = sized<allot_options>();
  options.log = [](void* all, int, const char* text) { *static_cast<std::string*>(all) += text; };
  options.log_context = &heard;
  open(&options);
  close();
  EXPECT_THAT(heard, HasSubstr("metadata"));
}

TEST_F(CInterface, AnOlderCallersStructIsReadAndWrittenNoFurtherThanItsSize) {
  auto settings = sized<allot_settings>();
  settings.struct_size = offsetof(allot_settings, policy);
  std::strcpy(settings.policy, "beyond the end");
  ASSERT_EQ(allot_read_settings(directory, &settings, nullptr), ALLOT_OK);
  EXPECT_EQ(settings.weight, 1);
  EXPECT_STREQ(settings.policy, "beyond the end");
  EXPECT_EQ(allot_configure(directory, &settings, nullptr), ALLOT_OK);
}

TEST_F(CInterface, ANewerCallersStructIsRefusedOnlyIfItUsesWhatIsNew) {
  struct {
    allot_put_options known;
    std::uint64_t added;
  } options{};
  EXPECT_EQ(put("k", "v", &options.known), ALLOT_ERROR_INVALID_ARGUMENT) << "no size is set";
  options.known.struct_size = sizeof options;
  EXPECT_EQ(put("k", "v", &options.known), ALLOT_OK);
  options.added = 1;
  EXPECT_EQ(put("k", "v", &options.known), ALLOT_ERROR_INVALID_ARGUMENT);
}

}  // namespace
}  // namespace allot
