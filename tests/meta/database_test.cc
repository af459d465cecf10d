#include "meta/database.h"

#include <allot/store.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <lmdb.h>
#include <sys/stat.h>

#include <map>
#include <random>
#include <thread>
#include <vector>

#include "inspect/verify.h"
#include "io/file_device.h"
#include "support/files.h"
#include "support/temp_folder.h"

namespace {
bool lmdb_is_newer = false;
}  // namespace

// Takes the place of the shared library's, as that of another release would.
char* mdb_version(int* major, int* minor, int* patch) {
  *major = lmdb_is_newer ? 1 : MDB_VERSION_MAJOR;
  *minor = lmdb_is_newer ? 0 : MDB_VERSION_MINOR;
  *patch = lmdb_is_newer ? 2 : MDB_VERSION_PATCH;
  return nullptr;
}

namespace allot::meta {
namespace {

using Contents = std::map<std::string, std::string>;
using ::testing::ElementsAre;
using ::testing::HasSubstr;

Contents contents_of(Database& database) {
  Contents contents;
  const Status status = database.scan("", "", [&](std::string_view key, std::string_view value) {
    contents.emplace(key, value);
    return true;
  });
  EXPECT_TRUE(status) << status.error().message();
  return contents;
}

/// Puts and erases of short and long keys, with values that do and do not overflow a page.
void commit_at_random(Database& database, Contents& model, std::mt19937& random, unsigned keys) {
  std::vector<Change> changes(random() % (keys / 2));
  const unsigned erase_percent = random() % 100;
  for (Change& change : changes) {
    const unsigned number = random() % keys;
    change.key = std::to_string(number) + std::string(number % 5 == 0 ? 500 : 0, 'k');
    if (random() % 100 < erase_percent) {
      model.erase(change.key);
      continue;
    }
    change.value = std::string(random() % (random() % 10 == 0 ? 9000 : 200), 'a' + random() % 26);
    model[change.key] = *change.value;
  }
  const Status status = database.commit(changes);
  ASSERT_TRUE(status) << status.error().message();
}

class Metadata : public ::testing::Test {
 protected:
  std::unique_ptr<Database> open(Access access = Access::write_unsynced) {
    auto database = Database::open(file, access);
    if (!database) throw std::runtime_error(database.error().message());
    return std::move(*database);
  }

  Contents fill() {
    Contents model;
    std::mt19937 random(7);
    const auto database = open();
    while (model.size() < 40) commit_at_random(*database, model, random, 80);
    return model;
  }

  test::TempFolder folder;
  std::filesystem::path file = folder.path() / "metadata";
};

TEST_F(Metadata, ANewerLmdbIsRefusedByItsVersionAndNoFileIsTouched) {
  const std::filesystem::path store = folder / "store";
  ASSERT_TRUE(Store::open(store, {.capacity = 8 * MiB}));
  const std::string before = test::read_file(store / "metadata");
  const auto device = io::open_file_device(store / "data", {.read_only = true});
  const auto refusal = [](const auto& result) {
    return !result && result.error().code() == ErrorCode::unsupported_format
               ? result.error().message()
               : "not refused";
  };

  lmdb_is_newer = true;
  EXPECT_THAT(refusal(Store::open(store)), HasSubstr("LMDB 1.0.2 is loaded"));
  EXPECT_THAT(refusal(Store::open(folder / "new", {.capacity = 8 * MiB})), HasSubstr("LMDB 0.9"));
  EXPECT_THAT(refusal(Database::open(file, Access::write)), HasSubstr("LMDB 1.0.2"));
  EXPECT_THAT(refusal(inspect::verify(*device, store, {})), HasSubstr("LMDB 1.0.2"));
  lmdb_is_newer = false;

  EXPECT_TRUE(test::read_file(store / "metadata") == before);
  EXPECT_FALSE(std::filesystem::exists(folder / "new") || std::filesystem::exists(file));
}

TEST_F(Metadata, ScanHonoursPrefixStartAndStop) {
  const auto database = open(Access::write);
  ASSERT_TRUE(database->commit(
      std::vector<Change>{{"a", "0"}, {"b1", ""}, {"b2", "2"}, {"b3", "3"}, {"c", "4"}}));
  const auto keys = [&](std::string_view prefix, std::string_view from, std::size_t most) {
    std::vector<std::string> seen;
    EXPECT_TRUE(database->scan(prefix, from, [&](std::string_view key, std::string_view) {
      seen.emplace_back(key);
      return seen.size() < most;
    }));
    return seen;
  };
  EXPECT_THAT(keys("b", "", 9), ElementsAre("b1", "b2", "b3"));
  EXPECT_THAT(keys("b", "b2", 9), ElementsAre("b2", "b3"));
  EXPECT_THAT(keys("", "b3" + std::string(600, 'x'), 9), ElementsAre("c"));
  EXPECT_THAT(keys("", "", 2), ElementsAre("a", "b1"));
  EXPECT_EQ(*database->get("b1"), "");
  EXPECT_TRUE(database->get("b").missed());
}

TEST_F(Metadata, CommitWithABadKeyChangesNothing) {
  const auto database = open();
  for (const std::string& key : {std::string(), std::string(512, 'k')}) {
    const Status status = database->commit(std::vector<Change>{{"a", "1"}, {key, "2"}});
    ASSERT_FALSE(status);
    EXPECT_EQ(status.error().code(), ErrorCode::invalid_argument);
  }
  EXPECT_TRUE(database->get("a").missed());
}

TEST_F(Metadata, EveryFileThatLmdbWritesPassesTheCheck) {
  for (const unsigned keys : {4U, 6U, 60U, 1500U}) {
    std::filesystem::remove(file);
    std::mt19937 random(keys);
    Contents model;
    for (int round = 0; round < (keys > 100 ? 40 : 300); ++round) {
      const auto database = open();
      ASSERT_EQ(contents_of(*database), model) << keys << " keys, round " << round;
      commit_at_random(*database, model, random, keys);
    }
  }
}

TEST_F(Metadata, MapGrowsAsNeeded) {
  const std::string large(20 << 20, 'v');
  ASSERT_TRUE(open()->commit(std::vector<Change>{{"large", large}}));
  EXPECT_TRUE(*open(Access::snapshot)->get("large") == large);
}

TEST_F(Metadata, AFlippedBitIsRefusedOrChangesNothing) {
  const Contents model = fill();
  const std::string sound = test::read_file(file);
  std::mt19937 random(1);
  int refused = 0;
  // Every byte of the meta pages and of the other pages' headers, and a sample of the rest.
  for (std::size_t offset = 0; offset < sound.size(); ++offset) {
    if (offset % 4096 >= (offset < 8192 ? 152 : 20) && random() % 200 != 0) continue;
    if (offset == 144 || offset == 4096 + 144) continue;  // The next test's subject.
    test::flip_bit(file, offset, random() % 8);
    if (const auto database = Database::open(file, Access::write_unsynced)) {
      Contents changed = model;
      ASSERT_EQ(contents_of(**database), model) << "offset " << offset;
      commit_at_random(**database, changed, random, 80);
      ASSERT_EQ(contents_of(**database), changed) << "offset " << offset;
    } else {
      ASSERT_EQ(database.error().code(), ErrorCode::damaged) << database.error().message();
      ++refused;
    }
    test::write_file(file, sound);
  }
  EXPECT_GT(refused, 200);
}

TEST_F(Metadata, AFlippedCommitNumberLosesAtMostTheLastCommit) {
  ASSERT_TRUE(open()->commit(std::vector<Change>{{"key", "0"}}));
  for (int commit = 1; commit < 8; ++commit) {
    ASSERT_TRUE(open()->commit(std::vector<Change>{{"key", std::to_string(commit)}}));
    for (const std::uint64_t offset : {144, 4096 + 144}) {
      test::flip_bit(file, offset, 1);
      if (const auto database = Database::open(file, Access::snapshot)) {
        EXPECT_EQ(*(*database)->get("key"), std::to_string(commit - 1));
      }
      test::flip_bit(file, offset, 1);
    }
  }
}

TEST_F(Metadata, ATruncatedFileIsRefusedOrWhole) {
  const Contents model = fill();
  for (auto size = std::filesystem::file_size(file); size > 1500; size -= 1500) {
    std::filesystem::resize_file(file, size);
    if (const auto database = Database::open(file, Access::snapshot)) {
      ASSERT_EQ(contents_of(**database), model) << size;
    } else {
      ASSERT_THAT(database.error().message(), HasSubstr("metadata: damaged: page"));
    }
  }
}

TEST_F(Metadata, DamageWhileOpenIsNeverReadAndTheNextCommitMendsIt) {
  Contents model = fill();
  std::mt19937 random(3);
  const auto database = open(Access::write);
  const auto read_and_commit = [&] {
    ASSERT_EQ(contents_of(*database), model);
    commit_at_random(*database, model, random, 80);
    ASSERT_EQ(contents_of(*open(Access::snapshot)), model);
  };
  for (const std::size_t padding : {0, 3 << 20}) {
    model["padding"] = std::string(padding, 'p');
    ASSERT_TRUE(database->commit(std::vector<Change>{{"padding", model["padding"]}}));
    const std::string sound = test::read_file(file);
    const std::string meta_pages = sound.substr(0, 8192);
    for (const std::string& bytes : {meta_pages + std::string(sound.size(), '\xff'), meta_pages,
                                     std::string(sound.size(), '\0'), std::string(), sound}) {
      test::write_file(file, bytes);
      read_and_commit();
    }
    std::filesystem::remove(file);
    read_and_commit();
  }
}

TEST_F(Metadata, TruncationInTheMiddleOfAScanIsHarmless) {
  const Contents model = fill();
  Contents seen;
  EXPECT_TRUE(open()->scan("", "", [&](std::string_view key, std::string_view value) {
    std::filesystem::resize_file(file, 0);
    return seen.emplace(key, value).second;
  }));
  EXPECT_EQ(seen, model);
}

TEST_F(Metadata, ALargeFileFollowsEveryCommit) {
  const auto database = open();
  Contents model{{"padding", std::string(1 << 20, 'p')}};
  ASSERT_TRUE(database->commit(std::vector<Change>{{"padding", model["padding"]}}));
  std::mt19937 random(5);
  for (int round = 0; round < 150; ++round) {
    commit_at_random(*database, model, random, round % 10 == 0 ? 1500 : 40);
    ASSERT_TRUE(contents_of(*open(Access::snapshot)) == model) << "round " << round;
  }
}

TEST_F(Metadata, ACommitThatCannotBeWrittenChangesNothing) {
  Contents model = fill();
  std::mt19937 random(9);
  const auto database = open();
  for (int round = 0; round < 20; ++round) {
    std::filesystem::rename(file, folder / "aside");
    std::filesystem::create_directory(file);
    ASSERT_FALSE(database->commit(std::vector<Change>{{"1", std::string(round << 17, 'x')}}));
    ASSERT_EQ(contents_of(*database), model);
    std::filesystem::remove(file);
    std::filesystem::rename(folder / "aside", file);
    commit_at_random(*database, model, random, 80);
    ASSERT_EQ(contents_of(*open(Access::snapshot)), model);
  }
}

TEST_F(Metadata, SnapshotOfNothingOrOfAPipeIsRefused) {
  EXPECT_EQ(Database::open(file, Access::snapshot).error().code(), ErrorCode::not_a_store);
  ASSERT_EQ(::mkfifo(file.c_str(), 0600), 0);
  EXPECT_EQ(Database::open(file, Access::snapshot).error().code(), ErrorCode::damaged);
}

TEST_F(Metadata, ReadersAndSnapshotsBesideAWriterSeeOneWholeCommit) {
  const auto database = open();
  const auto commit_round = [&](int round) {
    std::vector<Change> changes;
    changes.reserve(100);
    for (int key = 0; key < 100; ++key) {
      changes.push_back({std::to_string(key), std::to_string(round) + std::string(300, ' ')});
    }
    EXPECT_TRUE(database->commit(changes));
  };
  commit_round(0);
  const std::jthread writer([&](const std::stop_token& stop) {
    for (int round = 1; !stop.stop_requested(); ++round) commit_round(round);
  });
  for (int i = 0; i < 100; ++i) {
    const auto snapshot = open(Access::snapshot);
    const Contents contents = contents_of(i % 2 == 0 ? *snapshot : *database);
    ASSERT_EQ(contents.size(), 100);
    for (const auto& [key, value] : contents) ASSERT_EQ(value, contents.begin()->second);
    EXPECT_EQ(snapshot->commit({}).error().code(), ErrorCode::read_only);
  }
}

}  // namespace
}  // namespace allot::meta
