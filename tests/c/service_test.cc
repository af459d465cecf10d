// The C calls that a service needs beyond get and put.
#include <allot/stats.h>
#include <gmock/gmock.h>

#include <cstddef>
#include <map>
#include <set>
#include <vector>

#include "c/fixture.h"

namespace allot {
namespace {

/// What the callbacks of a queue were told.
struct Heard {
  static void done(void* context, const allot_completion* completion) {
    auto& heard = *static_cast<Heard*>(context);
    heard.statuses.push_back(completion->status);
    heard.reason = std::max(heard.reason, completion->reason);
    heard.prefetched += completion->prefetched_bytes;
    if (completion->object != nullptr) heard.bytes += take_bytes(completion->object);
    if (completion->reader != nullptr)
      allot_reader_free(std::exchange(heard.reader, completion->reader));
  }
  std::vector<allot_status> drain(allot_queue* queue) {
    while (allot_queue_pending(queue) > 0) allot_queue_wait(queue);
    return std::exchange(statuses, {});
  }

  std::vector<allot_status> statuses;
  std::string bytes;
  int reason = 0;
  std::uint64_t prefetched = 0;
  allot_reader* reader = nullptr;
};

TEST_F(CInterface, ConditionalPutsAndExtendTellWhatTheyFound) {
  EXPECT_EQ(allot_extend(directory, "k", 1, 1000, nullptr), ALLOT_MISS);
  EXPECT_EQ(allot_put_if_absent(directory, "k", 1, "1", 1, nullptr, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_put_if_absent(directory, "k", 1, "2", 1, nullptr, nullptr), ALLOT_CONFLICT);
  EXPECT_EQ(allot_extend(directory, "k", 1, 60'000, nullptr), ALLOT_OK);
  allot_object* object = nullptr;
  ASSERT_EQ(allot_get(directory, "k", 1, &object, nullptr), ALLOT_OK);
  auto info = sized<allot_info>();
  EXPECT_EQ(allot_object_info(object, &info, nullptr), ALLOT_OK);
  EXPECT_EQ(take_bytes(object), "1");
  EXPECT_GE(info.expires_ms / 1000, info.updated_s + 60);
  for (const allot_status expected : {ALLOT_OK, ALLOT_CONFLICT})
    EXPECT_EQ(allot_put_if_version(directory, "k", 1, info.version, "3", 1, nullptr, nullptr),
              expected);
  EXPECT_EQ(get("k"), "3");
}

TEST_F(CInterface, KeysArePagedAndRemovedByPrefixAndADirectoryIsDropped) {
  for (const char* key : {"a1", "a2", "b1", "b2", "b3"}) ASSERT_EQ(put(key, "v"), ALLOT_OK);
  std::uint64_t removed = 0;
  EXPECT_EQ(allot_remove_prefix(directory, "a", 1, &removed, nullptr), ALLOT_OK);
  EXPECT_EQ(removed, 2U);
  std::multiset<std::string> keys;
  const auto visit = [](void* into, const void* key, size_t size) {
    static_cast<std::multiset<std::string>*>(into)->emplace(static_cast<const char*>(key), size);
  };
  std::uint64_t cursor = 0;
  for (int page = 0; page < 2; ++page)
    ASSERT_EQ(allot_list_keys(directory, &cursor, 2, nullptr, 0, visit, &keys, nullptr), ALLOT_OK);
  EXPECT_EQ(cursor, 0U);
  EXPECT_THAT(keys, ::testing::ElementsAre("b1", "b2", "b3"));
  EXPECT_EQ(allot_drop(directory, nullptr), ALLOT_OK);
  EXPECT_EQ(put("k", "v"), ALLOT_ERROR_DROPPED);
  allot_directory* found = nullptr;
  EXPECT_EQ(allot_directory_find(store, "d", 1, &found, nullptr), ALLOT_MISS);
}

TEST_F(CInterface, DirectoriesAreNamedInOrderUntilTheVisitorStops) {
  using Names = std::vector<std::string>;
  const auto first_two = [&] {
    const auto visit = [](void* into, const char* name, size_t size) {
      EXPECT_EQ(name[size], '\0');
      auto& seen = *static_cast<Names*>(into);
      seen.emplace_back(name, size);
      return seen.size() == 2 ? 1 : 0;
    };
    Names names;
    EXPECT_EQ(allot_directory_names(store, visit, &names, nullptr), ALLOT_OK);
    return names;
  };
  EXPECT_EQ(first_two(), Names{"d"});
  ASSERT_EQ(allot_drop(directory, nullptr), ALLOT_OK);
  EXPECT_EQ(first_two(), Names{});
  const Names made{"z", std::string("a\0b", 3), "m"};
  for (const std::string& name : made) {
    allot_directory* other = nullptr;
    ASSERT_EQ(allot_directory_open(store, name.data(), name.size(), &other, nullptr), ALLOT_OK);
    allot_directory_free(other);
  }
  EXPECT_EQ(first_two(), (Names{made[1], "m"}));
  EXPECT_EQ(allot_directory_names(store, nullptr, nullptr, nullptr), ALLOT_ERROR_INVALID_ARGUMENT);
}

TEST_F(CInterface, AListingHasMetadataExpiryAndWhatIsHeld) {
  auto options = sized<allot_put_options>();
  options.metadata = "text/plain";
  options.metadata_size = 10;
  options.ttl_ms = 3'600'000;
  options.flags = ALLOT_PIN;
  ASSERT_EQ(put("small", "abc", &options), ALLOT_OK);
  const std::uint64_t version = allot_last_version();
  const std::string part(allot_part_size(store), 'p');
  options = sized<allot_put_options>();
  allot_reader* reader = nullptr;
  ASSERT_EQ(allot_declare(directory, "sparse", 6, 3 * part.size(), &options, &reader, nullptr),
            ALLOT_OK);
  EXPECT_EQ(allot_reader_fill(reader, 0, part.data(), part.size(), nullptr), ALLOT_OK);
  allot_reader_free(reader);

  struct Seen {
    std::string metadata;
    allot_info info;
    std::uint64_t held_bytes;
  };
  std::map<std::string, Seen> seen;
  const auto note = [](void* into, const allot_listed* object) {
    static_cast<std::map<std::string, Seen>*>(into)->emplace(
        std::string(static_cast<const char*>(object->key), object->key_size),
        Seen{std::string(static_cast<const char*>(object->metadata), object->metadata_size),
             *object->info, object->held_bytes});
    return 0;
  };
  ASSERT_EQ(allot_list_objects(directory, note, &seen, nullptr), ALLOT_OK);
  ASSERT_EQ(seen.size(), 2U);
  const Seen& small = seen.at("small");
  EXPECT_EQ(small.metadata, "text/plain");
  EXPECT_TRUE(small.info.size == 3 && small.held_bytes == 3);
  EXPECT_TRUE(small.info.version == version && small.info.flags == ALLOT_PIN);
  EXPECT_GE(small.info.expires_ms / 1000, small.info.updated_s + 3600);
  const Seen& sparse = seen.at("sparse");
  EXPECT_EQ(sparse.metadata, "");
  EXPECT_TRUE(sparse.info.size == 3 * part.size() && sparse.held_bytes == part.size());
  EXPECT_EQ(sparse.info.expires_ms, 0) << "a lifetime of 0 is for ever";
}

TEST_F(CInterface, AListingOfObjectsStopsWhenAskedAndReportsErrors) {
  for (const char* key : {"a", "b"}) ASSERT_EQ(put(key, "v"), ALLOT_OK);
  int visits = 0;
  const auto stop = [](void* count, const allot_listed* /*object*/) {
    return ++*static_cast<int*>(count);
  };
  EXPECT_EQ(allot_list_objects(directory, stop, &visits, nullptr), ALLOT_OK);
  EXPECT_EQ(visits, 1);
  EXPECT_EQ(allot_list_objects(directory, nullptr, nullptr, nullptr), ALLOT_ERROR_INVALID_ARGUMENT);
  ASSERT_EQ(allot_drop(directory, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_list_objects(directory, stop, &visits, nullptr), ALLOT_ERROR_DROPPED);
}

// They are copied as bytes, so a field out of place would show another's figure.
TEST(CFigures, LieWhereThoseOfTheCppStructsDo) {
  const auto offsets_of_counters = []<typename T>(T /*type*/) {
    return std::vector{offsetof(T, hits),      offsetof(T, misses),
                       offsetof(T, hit_bytes), offsetof(T, puts),
                       offsetof(T, put_bytes), offsetof(T, declined_puts),
                       offsetof(T, evictions), offsetof(T, damaged_records)};
  };
  const auto offsets_of_ram = []<typename T>(T /*type*/) {
    return std::vector{offsetof(T, budget),      offsetof(T, tier_limit), offsetof(T, index),
                       offsetof(T, directories), offsetof(T, buffers),    offsetof(T, samples),
                       offsetof(T, model),       offsetof(T, tier)};
  };
  EXPECT_EQ(offsets_of_counters(allot_counters{}), offsets_of_counters(Counters{}));
  EXPECT_EQ(offsets_of_ram(allot_ram_use{}), offsets_of_ram(RamUse{}));
}

TEST_F(CInterface, AFileIsAttachedFilledAndReadInPart) {
  const std::uint64_t size = allot_part_size(store);
  const std::string part(size, 'p');
  const allot_source source{sizeof source, "v1", 2, 3 * size, nullptr, nullptr};
  allot_reader* reader = nullptr;
  ASSERT_EQ(allot_attach(directory, "f", 1, &source, nullptr, &reader, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_reader_fill(reader, size, part.data(), size, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_reader_amend(reader, nullptr, nullptr), ALLOT_ERROR_INVALID_ARGUMENT);
  allot_reader_free(reader);
  ASSERT_EQ(allot_reader_open(directory, "f", 1, &reader, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_reader_missing_from(reader, 0), size);
  EXPECT_EQ(allot_reader_held_from(reader, size + 1), size - 1);
  std::size_t length = 0;
  const void* version = allot_reader_metadata(reader, &length);
  EXPECT_EQ(std::string_view(static_cast<const char*>(version), length), "v1");
  allot_object* object = nullptr;
  EXPECT_EQ(allot_reader_read(reader, 0, 1, &object, nullptr), ALLOT_MISS);
  std::string memory(3, '-');
  ASSERT_EQ(allot_reader_read_into(reader, size, memory.data(), 3, &object, nullptr), ALLOT_OK);
  EXPECT_EQ(take_bytes(object), "ppp");
  auto pinned = sized<allot_put_options>();
  pinned.flags = ALLOT_PIN;
  EXPECT_EQ(allot_reader_amend(reader, &pinned, nullptr), ALLOT_OK);
  allot_reader_free(reader);
  ASSERT_EQ(allot_peek(directory, "f", 1, &reader, nullptr), ALLOT_OK);
  auto info = sized<allot_info>();
  EXPECT_EQ(allot_reader_info(reader, &info, nullptr), ALLOT_OK);
  EXPECT_TRUE(info.size == 3 * size && info.flags == ALLOT_PIN);
  allot_reader_free(reader);
  EXPECT_EQ(allot_evict(directory, "f", 1, nullptr), ALLOT_MISS);
  ASSERT_EQ(allot_declare(directory, "f", 1, size, nullptr, &reader, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_reader_held_from(reader, 0), 0U);
  allot_reader_free(reader);
}

TEST_F(CInterface, AQueueRunsEveryKindOfRequest) {
  using Statuses = std::vector<allot_status>;
  ASSERT_EQ(allot_set_ram_tier(store, 1 << 20, nullptr), ALLOT_OK);
  allot_queue* queue = nullptr;
  ASSERT_EQ(allot_queue_open(store, 0, &queue, nullptr), ALLOT_OK);
  EXPECT_GE(allot_queue_event_fd(queue), 0);
  Heard heard;
  allot_stream* stream = nullptr;
  allot_queue_put(queue, directory, "k", 1, "value", 5, nullptr, Heard::done, &heard, nullptr);
  allot_queue_write(queue, directory, "s", 1, UINT64_MAX, nullptr, nullptr, nullptr, &stream,
                    nullptr);
  allot_queue_append(queue, stream, "streamed", 8, nullptr, nullptr, nullptr);
  allot_queue_commit(queue, stream, Heard::done, &heard, nullptr);
  EXPECT_EQ(allot_queue_commit(queue, stream, Heard::done, &heard, nullptr),
            ALLOT_ERROR_INVALID_ARGUMENT);
  allot_stream_free(stream);
  allot_queue_get(queue, directory, "s", 1, 0, 6, Heard::done, &heard, nullptr, nullptr);
  allot_queue_declare(queue, directory, "f", 1, 4, nullptr, Heard::done, &heard, nullptr);
  EXPECT_EQ(heard.drain(queue), Statuses(4, ALLOT_OK));

  allot_queue_fill(queue, heard.reader, 0, "part", 4, Heard::done, &heard, nullptr);
  allot_queue_amend(queue, heard.reader, nullptr, Heard::done, &heard, nullptr);
  allot_queue_read(queue, heard.reader, 1, 3, Heard::done, &heard, nullptr, nullptr);
  allot_queue_prefetch(queue, directory, "k", 1, 0, 5, Heard::done, &heard, nullptr, nullptr);
  EXPECT_EQ(heard.drain(queue), Statuses(4, ALLOT_OK));
  EXPECT_EQ(heard.bytes, "streamart");
  EXPECT_EQ(heard.prefetched, 5U);

  std::uint64_t ticket = 0;
  allot_queue_reader_open(queue, directory, "k", 1, Heard::done, &heard, &ticket, nullptr);
  allot_queue_cancel(queue, ticket);
  EXPECT_EQ(heard.drain(queue), Statuses{ALLOT_ERROR_CANCELLED});
  allot_queue_set_write_limit(queue, 1);
  allot_queue_remove(queue, directory, "k", 1, nullptr, nullptr, nullptr);
  allot_queue_put(queue, directory, "s", 1, "v", 1, nullptr, Heard::done, &heard, nullptr);
  allot_queue_peek(queue, directory, "k", 1, Heard::done, &heard, nullptr, nullptr);
  EXPECT_GE(allot_queue_poll(queue), 1U);
  EXPECT_EQ(heard.drain(queue), (Statuses{ALLOT_DECLINED, ALLOT_MISS}));
  EXPECT_EQ(heard.reason, ALLOT_DECLINED_BUSY);
  allot_reader_free(heard.reader);
  allot_queue_free(queue);
}

TEST_F(CInterface, BudgetsAndFiguresAreThoseOfTheStore) {
  close();
  auto options = sized<allot_options>();
  options.flags = ALLOT_CONTROL_SOCKET;
  options.ram_budget = 64 << 20;
  open(&options);
  EXPECT_TRUE(std::filesystem::is_socket(path + "/control"));
  ASSERT_EQ(allot_set_write_budget(store, 1 << 30, nullptr), ALLOT_OK);
  ASSERT_EQ(put("k", "v"), ALLOT_OK);
  allot_stats* stats = nullptr;
  ASSERT_EQ(allot_totals_take(store, &stats, nullptr), ALLOT_OK);
  const allot_store_stats& totals = *allot_stats_store(stats);
  EXPECT_TRUE(totals.objects == 1 && totals.directories == 0 && totals.write_budget == 1 << 30);
  EXPECT_TRUE(totals.ram->budget == 64 << 20 && totals.ram->index > 0);
  allot_stats_free(stats);
  ASSERT_EQ(allot_directory_stats_take(directory, &stats, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_stats_directory(stats, 0)->counters->puts, 1U);
  allot_stats_free(stats);
  ASSERT_EQ(allot_prometheus(store, 1, &message, nullptr), ALLOT_OK);
  EXPECT_THAT(take_message(), ::testing::HasSubstr("allot_store_objects 1\n"));
  allot_allocation* allocation = nullptr;
  ASSERT_EQ(allot_allocation_take(store, &allocation, nullptr), ALLOT_OK);
  EXPECT_STREQ(allot_allocation_row(allocation, 0)->directory, "d");
  EXPECT_EQ(allot_allocation_move(allocation, 0), nullptr);
  allot_allocation_free(allocation);
  EXPECT_STREQ(allot_policy_name(0), "last-update");
  EXPECT_EQ(allot_policy_name(1000), nullptr);
}

TEST_F(CInterface, ACallerCanChooseWhatToHold) {
  ASSERT_EQ(put("k", "v"), ALLOT_OK);
  EXPECT_EQ(allot_announce(directory, "new", 3, 10, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_forgo(directory, "old", 3, 10, nullptr, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_release(directory, "k", 1, 0, 1, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_refresh(directory, "k", 1, 5, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_evict(directory, "k", 1, nullptr), ALLOT_OK);
  EXPECT_EQ(allot_refresh(directory, "k", 1, 5, nullptr), ALLOT_MISS);
  allot_appraisal* appraisal = nullptr;
  ASSERT_EQ(allot_appraisal_take(directory, &appraisal, nullptr), ALLOT_OK);
  const auto worth_if_updated = [&](double seconds) {
    const allot_prospect prospect{sizeof prospect, 100, seconds, 0, 0, 0, 0};
    double worth = 0;
    EXPECT_EQ(allot_appraise(appraisal, &prospect, &worth, nullptr), ALLOT_OK);
    return worth;
  };
  EXPECT_GT(worth_if_updated(1.6e9), worth_if_updated(1e9));
  allot_appraisal_free(appraisal);
}

TEST_F(CInterface, AWriteTellsItsVersionOrWhyItWasDeclined) {
  auto options = sized<allot_put_options>();
  options.flags = ALLOT_ALWAYS_ADMIT;
  ASSERT_EQ(put("k", "value", &options), ALLOT_OK);
  const std::uint64_t version = allot_last_version();
  EXPECT_EQ(allot_last_decline(), 0);
  EXPECT_EQ(put("large", std::string(capacity, 'x'), &options), ALLOT_DECLINED);
  EXPECT_EQ(allot_last_decline(), ALLOT_DECLINED_TOO_LARGE);
  EXPECT_EQ(allot_last_version(), 0U);
  EXPECT_EQ(allot_remove_if_version(directory, "k", 1, version + 1, nullptr), ALLOT_MISS);
  EXPECT_EQ(allot_remove_if_version(directory, "k", 1, version, nullptr), ALLOT_OK);
  EXPECT_EQ(get("k"), std::nullopt);
}

}  // namespace
}  // namespace allot
