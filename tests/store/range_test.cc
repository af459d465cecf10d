// Large objects that are read, judged and held by range.
#include <algorithm>
#include <atomic>
#include <random>
#include <vector>

#include "store/fixture.h"
#include "store/watched_disk.h"

namespace allot::test {
namespace {

class RangeTest : public StoreTest {
 protected:
  std::uint64_t part_size() { return store().part_size(); }
  Range part(std::uint64_t number) { return {number * part_size(), part_size()}; }

  /// The loop of a caller who has only Readers. True for a hit.
  bool request_part(const Directory& files, std::uint64_t number) {
    if (files.get("file", part(number))) return true;
    const Lookup<Reader> held = files.peek("file");
    const Reader reader = held ? *held : must(files.declare("file", GiB));
    EXPECT_FALSE(reader.fill(part(number).offset, bytes_for(number, part_size())).failed());
    return false;
  }

  void churn(std::uint64_t bytes, std::string_view name = "a") {
    for (std::uint64_t i = 0; i < bytes / 8000; ++i) request(directory(name), churned_++, 8000);
  }

  std::uint64_t churned_ = 0;
};

TEST_F(RangeTest, ReadsOfMissingRangesAreMissesInTheCountersAndTheHitTable) {
  const Parts parts = must(directory().attach("file", {.size = GiB}));
  ASSERT_TRUE(parts.fill(part(5000).offset, bytes_for(1, part_size())));
  for (std::uint64_t i = 0; i < 1000; ++i) {
    ASSERT_TRUE(directory().get("file", part(i)).missed());
    ASSERT_TRUE(must(directory().open("file")).read(part(i)).missed());
    ASSERT_TRUE(parts.read(part(i)).missed());
  }
  EXPECT_EQ(store().stats().counters.hits, 0U);
  EXPECT_EQ(store().stats().counters.misses, 3000U);
  const HitTable table = store().allocation().hit_tables.at(0);
  EXPECT_GT(table.requests, 0);
  for (const Candidate& row : table.rows) EXPECT_LT(row.hits, 0.01 * table.requests);
}

TEST_F(RangeTest, OpeningAWholeObjectIsOneRequestHoweverItIsRead) {
  ASSERT_TRUE(directory().put("file", bytes_for(1, 10 * part_size())));
  const Reader reader = must(directory().open("file"));
  for (std::uint64_t i = 0; i < 10; ++i) ASSERT_TRUE(reader.read(part(i)));
  EXPECT_EQ(store().stats().counters.hits, 1U);
  EXPECT_EQ(store().stats().counters.hit_bytes, 10 * part_size());
}

TEST_F(RangeTest, SendingAFilledObjectPieceByPieceIsOneRequest) {
  const Reader filler = must(directory().declare("file", 20 * part_size()));
  for (const std::uint64_t half : {0, 1}) {
    ASSERT_TRUE(filler.fill(half * 10 * part_size(), bytes_for(1, 10 * part_size())));
    const Reader reader = must(directory().open("file"));
    for (std::uint64_t i = 0; i < 10; ++i) ASSERT_TRUE(reader.read(part(i)));
    EXPECT_EQ(store().stats().counters.hits, half + 1);
  }
}

TEST_F(RangeTest, ADownloadThatIsFilledPieceByPieceIsJudgedByItsSizeAndGetsInByItsRequests) {
  ASSERT_TRUE(directory().configure({.policy = "size-frequency-wary"}));
  churn(16 * MiB);
  const std::string piece = bytes_for(1, part_size());
  const auto download = [&] {
    const Lookup<Reader> held = directory().open("file");
    const Reader reader = held ? *held : must(directory().declare("file", MiB));
    std::uint64_t at = reader.held_from(0);
    EXPECT_TRUE(reader.read({0, at}));
    while (at < MiB && reader.fill(at, piece)) at += piece.size();
    return at;
  };
  EXPECT_LT(download(), MiB / 4);
  int downloads = 1;
  while (downloads < 64 && download() < MiB / 4) ++downloads;
  EXPECT_LT(downloads, 16);
}

TEST_F(RangeTest, ADeclinedFillIsCounted) {
  ASSERT_TRUE(directory().configure({.policy = "tail-first"}));
  const Reader reader = must(directory().declare("file", GiB));
  ASSERT_TRUE(reader.fill(part(3).offset, bytes_for(1, part_size())).declined());
  EXPECT_EQ(store().stats().counters.puts, 2U);
  EXPECT_EQ(store().stats().counters.declined_puts, 1U);
}

TEST_F(RangeTest, TheHotRangeOfAFileThatWasPutWholeStaysWhileTheRestGoes) {
  const std::string value = bytes_for(1, 2 * MiB);
  for (const char* policy : {"last-request", "s3-fifo", "size-frequency"}) {
    ASSERT_TRUE(directory().configure({.policy = policy}));
    ASSERT_TRUE(directory().purge());
    ASSERT_TRUE(directory().put("file", value));
    for (int round = 0; round < 40; ++round) {
      ASSERT_EQ(value_of(directory(), "file", part(70)), value.substr(part(70).offset, part_size()))
          << policy;
      churn(MiB / 2);
    }
    const Reader reader = must(directory().peek("file"));
    EXPECT_EQ(reader.missing_from(0), part(70).offset) << policy;
    EXPECT_EQ(reader.held_from(part(70).offset), part_size()) << policy;
  }
}

TEST_F(RangeTest, UnderEveryPolicyNoTailStaysWithoutItsBeginning) {
  const std::string film(MiB, 'x');
  for (const std::string& policy : policy_names()) {
    ASSERT_TRUE(directory().configure({.policy = policy}));
    ASSERT_TRUE(directory().purge());
    for (int i = 0; i < 24; ++i) {
      if (i % 2 == 0) {
        ASSERT_FALSE(directory().put(key_for(i), film).failed());
      } else {
        ASSERT_FALSE(must(directory().declare(key_for(i), film.size())).fill(0, film).failed());
      }
      (void)directory().get(key_for(i), {0, 1000});
      for (int j = 0; j <= i; ++j) {
        const Lookup<Reader> reader = directory().peek(key_for(j));
        ASSERT_TRUE(!reader || reader->held_from(0) > 0 || reader->missing_from(0) == film.size())
            << policy << ": " << j << " after " << i;
      }
    }
  }
}

TEST_F(RangeTest, TailFirstBecomesACandidateOnceAnObjectIsReadByRange) {
  const auto is_candidate = [&] {
    return std::ranges::any_of(store().allocation().hit_tables, [](const HitTable& table) {
      return std::ranges::count(table.rows, "tail-first", &Candidate::policy) > 0;
    });
  };
  churn(4 * MiB);
  EXPECT_FALSE(is_candidate());
  ASSERT_TRUE(directory().put("film", bytes_for(1, MiB), {.always_admit = true}));
  ASSERT_TRUE(directory().get("film", {0, 100}));
  churn(2 * MiB);
  EXPECT_TRUE(is_candidate());
  reopen();
  EXPECT_TRUE(is_candidate());
}

TEST_F(RangeTest, ShortReadersOfAScanNeitherKeepItsPartsNorHaveThemCopied) {
  ASSERT_TRUE(directory().configure({.policy = "last-update"}));
  constexpr std::uint64_t parts = 2000;
  for (std::uint64_t i = 0; i < parts; ++i) ASSERT_FALSE(request_part(directory(), i));
  EXPECT_LT(store().stats().written_bytes, parts * part_size() * 11 / 10);
  EXPECT_EQ(store().stats().counters.declined_puts, 0U);
  EXPECT_TRUE(request_part(directory(), parts - 1));
}

TEST_F(RangeTest, AReaderKeepsEvictedPartsThatLaterReadersNoLongerSee) {
  ASSERT_TRUE(directory().configure({.policy = "last-update"}));
  const std::string value = bytes_for(1, MiB);
  ASSERT_TRUE(directory().put("file", value));
  std::optional<Reader> earlier = must(directory().peek("file"));
  churn(20 * MiB);
  EXPECT_TRUE(directory().get("file").missed());
  const Reader later = must(directory().peek("file"));
  EXPECT_EQ(later.held_from(0), 0U);
  EXPECT_TRUE(must(earlier->read({})).bytes() == value);
  ASSERT_TRUE(later.fill(0, std::string_view(value).substr(0, part_size())));
  const std::uint64_t held = store().stats().held_bytes;
  earlier.reset();
  EXPECT_NEAR(held - store().stats().held_bytes, value.size(), 0.05 * value.size());
  EXPECT_TRUE(must(later.read(part(0))).bytes() == value.substr(0, part_size()));
}

TEST_F(RangeTest, ADirectoryAtItsMaximumReplacesItsColdParts) {
  for (const std::uint64_t minimum : {std::uint64_t{0}, 2 * MiB}) {
    const Directory files = directory(std::to_string(minimum));
    ASSERT_TRUE(files.configure(
        {.min_capacity = minimum, .max_capacity = 2 * MiB, .policy = "last-request"}));
    for (std::uint64_t i = 0; i < 500; ++i) {
      request_part(files, 3 * i);
      ASSERT_LE(stats_of(files.name()).held_bytes, 2 * MiB);
    }
    for (std::uint64_t i = 0; i < 64; ++i) request_part(files, 10'000 + 3 * i);
    int hits = 0;
    for (std::uint64_t i = 0; i < 64; ++i) hits += files.get("file", part(10'000 + 3 * i)) ? 1 : 0;
    // Within a minimum, nothing goes before a fill has been declined.
    EXPECT_GE(hits, minimum == 0 ? 64 : 54);
  }
}

TEST_F(RangeTest, AFillThatOnlyAnOldVersionLeavesNoRoomForEvictsNothingWithinAMinimum) {
  ASSERT_TRUE(directory().configure({.min_capacity = 2 * MiB, .max_capacity = 2 * MiB}));
  ASSERT_TRUE(directory().put("old", bytes_for(1, MiB)));
  std::optional<Reader> old = must(directory().open("old"));
  ASSERT_TRUE(directory().remove("old"));
  for (int i = 0; i < 110; ++i) ASSERT_TRUE(directory().put(key_for(i), bytes_for(i, 8000)));
  const Reader reader = must(directory().declare("file", GiB));
  const std::string bytes = bytes_for(1, part_size());
  std::uint64_t filled = 0;
  while (reader.fill(part(filled).offset, bytes)) ++filled;
  old.reset();
  // Up to the last part that fits.
  for (; stats_of("a").held_bytes + part_size() + 100 <= 2 * MiB; ++filled)
    ASSERT_TRUE(reader.fill(part(filled).offset, bytes));
  for (int i = 0; i < 110; ++i) EXPECT_TRUE(directory().get(key_for(i))) << i;
}

TEST_F(RangeTest, OneReaderThatFillsForEverLeavesANeighbourItsMinimum) {
  ASSERT_TRUE(directory("b").configure({.min_capacity = 3 * MiB}));
  const Reader reader = must(directory().declare("file", GiB));
  const std::string bytes = bytes_for(1, part_size());
  std::uint64_t stored = 0;
  for (std::uint64_t i = 0; i < 1000; ++i) stored += reader.fill(part(i).offset, bytes) ? 1 : 0;
  EXPECT_EQ(reader.held_from(0), stored * part_size());
  EXPECT_GT(stored * part_size(), 2 * MiB);
  for (int i = 0; i < 370; ++i) request(directory("b"), i, 8000);
  for (int i = 0; i < 370; ++i) ASSERT_TRUE(directory("b").get(key_for(i))) << i;
}

TEST_F(RangeTest, PartsKeepNothingFromEvictionAndGoOnWorking) {
  ASSERT_TRUE(directory().configure({.policy = "last-update"}));
  const Parts parts = must(directory().attach("file", {"v1", GiB}));
  const std::string bytes = bytes_for(1, MiB);
  ASSERT_TRUE(parts.fill(0, bytes));
  churn(20 * MiB);
  EXPECT_EQ(parts.missing_from(0), GiB);
  ASSERT_TRUE(parts.fill(0, bytes));
  EXPECT_TRUE(must(parts.read({0, MiB})).bytes() == bytes);
}

TEST_F(RangeTest, PartsOfAVersionThatHasEndedAreMissing) {
  const std::vector<std::function<void()>> endings{
      [&] { ASSERT_TRUE(directory().remove("file")); }, [&] { ASSERT_TRUE(directory().purge()); },
      [&] {
        ASSERT_TRUE(directory().attach("file", {"v2", GiB}));
      },
      [&] { now_ += std::chrono::hours(2); }};
  const std::string bytes = bytes_for(1, part_size());
  for (const auto& end : endings) {
    const Parts parts =
        must(directory().attach("file", {"v1", GiB}, {.ttl = std::chrono::hours(1)}));
    ASSERT_EQ(parts.held_from(0), 0U);
    ASSERT_TRUE(parts.fill(0, bytes));
    end();
    EXPECT_EQ(parts.held_from(0), 0U);
    EXPECT_TRUE(parts.read(part(0)).missed());
    EXPECT_EQ(parts.fill(0, bytes).reason(), Declined::superseded);
  }
}

TEST_F(RangeTest, AttachingToTheSameVersionKeepsWhatIsHeld) {
  ASSERT_TRUE(must(directory().attach("file", {"v1", GiB})).fill(0, bytes_for(1, MiB)));
  reopen();
  EXPECT_EQ(must(directory().attach("file", {"v1", GiB})).held_from(0), MiB);
  EXPECT_EQ(must(directory().attach("file", {"v1", GiB + 1})).held_from(0), 0U);
  EXPECT_EQ(directory().attach("file", {"v1", GiB}, {.metadata = "more"}).error().code(),
            ErrorCode::invalid_argument);
  EXPECT_EQ(directory().attach("file", {std::string(20'000, 'v'), 1}).error().code(),
            ErrorCode::limit);
}

TEST_F(RangeTest, AnyRangeReadsRightlyIntoTheCallersMemoryAndNoFurther) {
  options_.capacity = 256 * MiB;
  std::mt19937_64 random(1);
  for (const bool direct : {false, true}) {
    options_.direct_io = direct;
    reopen();
    for (const std::size_t size : {100, 65'536, 65'537, 3'000'001}) {
      const std::string value = bytes_for(random(), size);
      ASSERT_TRUE(directory().put("file", value));
      ASSERT_TRUE(store().flush());
      for (int i = 0; i < 20; ++i) {
        const std::size_t offset = i == 0 ? 0 : random() % size;
        const std::size_t length = i == 0 ? size : random() % (size + 1);
        std::string memory(length + 2, '#');
        const Object read = must(directory().get_into("file", offset, {&memory[1], length}));
        std::string expected = "#" + value.substr(offset, length);
        ASSERT_EQ(read.bytes().size(), expected.size() - 1);
        ASSERT_TRUE(read.bytes().empty() || read.bytes().data() == &memory[1]);
        expected.resize(memory.size(), '#');
        ASSERT_TRUE(memory == expected);
        ASSERT_TRUE(value_of(directory(), "file", {offset, length}) ==
                    value.substr(offset, length));
      }
    }
  }
  EXPECT_EQ(store().stats().counters.damaged_records, 0U);
}

TEST_F(RangeTest, OnlyASequentialReaderGetsReadAheadAndAMissReadsNothing) {
  const auto disk = std::make_shared<WatchedDisk>();
  wiring_.device = disk;
  ASSERT_TRUE(must(directory().declare("file", GiB)).fill(0, bytes_for(1, 200 * part_size())));
  ASSERT_TRUE(store().flush());
  const std::uint64_t reads = disk->reads();
  ASSERT_TRUE(directory().get("file", {part(199).offset, 2 * part_size()}).missed());
  EXPECT_EQ(disk->reads(), reads);
  for (std::uint64_t i = 0; i < 200; ++i) ASSERT_TRUE(directory().get("file", part(i * 37 % 200)));
  EXPECT_EQ(disk->bytes_read_ahead(), 0U);
  const Reader reader = must(directory().open("file"));
  for (std::uint64_t i = 0; i < 200; ++i) ASSERT_TRUE(reader.read(part(i)));
  EXPECT_NEAR(disk->bytes_read_ahead(), 170 * part_size(), 10 * part_size());
}

TEST_F(RangeTest, AHugeObjectIsGoneAtOnceAndItsSpaceIsUsedAgain) {
  options_.capacity = 4 * GiB;
  wiring_.simulate = true;
  const std::string piece(64 * MiB, 'x');
  for (int round = 0; round < 3; ++round) {
    Writer writer = must(directory().write("huge", 2 * GiB));
    for (std::uint64_t at = 0; at < 2 * GiB; at += piece.size()) ASSERT_TRUE(writer.append(piece));
    ASSERT_TRUE(writer.commit());
    ASSERT_TRUE(directory().put(key_for(round), "small"));
    ASSERT_TRUE(directory().remove("huge"));
    EXPECT_LT(store().stats().held_bytes, KiB);
  }
  EXPECT_EQ(store().stats().objects, 3U);
}

class LoadRangeTest : public RangeTest {
 protected:
  Result<Object> load(Range range, std::string_view version = "v1") {
    return directory().load_range("file", {version, file_.size()}, range, [&](Range wanted) {
      asked_.emplace_back(wanted.offset, wanted.length);
      return Result<std::string>(file_.substr(wanted.offset, wanted.length));
    });
  }

  using Asked = std::vector<std::pair<std::uint64_t, std::uint64_t>>;
  const std::string file_ = bytes_for(1, 1'000'000);
  Asked asked_;
};

TEST_F(LoadRangeTest, AsksOnlyForTheWholePartsThatAreMissing) {
  const std::uint64_t size = part_size();
  EXPECT_EQ(must(load({2 * size + 1, 10})).bytes(), file_.substr(2 * size + 1, 10));
  EXPECT_TRUE(must(load({5, 5 * size})).bytes() == file_.substr(5, 5 * size));
  EXPECT_TRUE(must(load({size, 3 * size})).bytes() == file_.substr(size, 3 * size));
  EXPECT_EQ(must(load({file_.size() - 3})).bytes(), file_.substr(file_.size() - 3));
  EXPECT_EQ(must(load({file_.size() + 3})).bytes(), "");
  EXPECT_EQ(must(load({0, 1}, "v2")).metadata(), "v2");
  const std::uint64_t last = file_.size() / size * size;
  EXPECT_EQ(asked_, (Asked{{2 * size, size},
                           {0, 2 * size},
                           {3 * size, 3 * size},
                           {last, file_.size() - last},
                           {0, size}}));
  EXPECT_EQ(store().stats().counters.misses, 4U);
}

TEST_F(LoadRangeTest, ALoaderThatFailsOrGivesTheWrongLengthStoresNothing) {
  const auto with = [&](const RangeLoader& loader) {
    return directory().load_range("file", {"v1", file_.size()}, {0, 10}, loader);
  };
  EXPECT_EQ(with([](Range) { return Error(ErrorCode::io, "down"); }).error().message(), "down");
  EXPECT_EQ(with([](Range) { return std::string("short"); }).error().code(),
            ErrorCode::invalid_argument);
  EXPECT_THROW((void)with([](Range) -> std::string { throw std::logic_error("bug"); }),
               std::logic_error);
  EXPECT_EQ(must(load({0, 10})).bytes(), file_.substr(0, 10));
  EXPECT_EQ(asked_.size(), 1U);
  EXPECT_EQ(directory().load_range("file", {"v1", TiB}, {}, {}).error().code(), ErrorCode::limit);
}

TEST_F(LoadRangeTest, AStoreThatOnlyReadsServesWhatItHoldsAndLoadsTheRest) {
  ASSERT_TRUE(load(part(0)));
  options_.mode = OpenMode::read_only;
  reopen();
  asked_.clear();
  EXPECT_TRUE(must(load({})).bytes() == file_);
  EXPECT_TRUE(must(load({}, "v2")).bytes() == file_);
  EXPECT_EQ(asked_, (Asked{{part_size(), file_.size() - part_size()}, {0, file_.size()}}));
}

class ThreadedRangeTest : public RangeTest {
 protected:
  ThreadedRangeTest() { wiring_.background = true; }

  template <typename Work>
  void on_four_threads(Work work) {
    std::vector<std::jthread> threads;
    for (std::uint64_t seed = 0; seed < 4; ++seed)
      threads.emplace_back([&, seed] { work(std::mt19937_64(seed)); });
  }
};

TEST_F(ThreadedRangeTest, CallersWithOverlappingRangesLoadEachByteOnce) {
  const std::string file = bytes_for(1, 3 * MiB);
  const Directory files = directory();
  std::atomic<std::uint64_t> loaded{0};
  const auto loader = [&](Range range) {
    loaded += range.length;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    return Result<std::string>(file.substr(range.offset, range.length));
  };
  on_four_threads([&](std::mt19937_64 random) {
    for (std::uint64_t offset = 0; offset < file.size();) {
      const Range range{offset, 1 + random() % 200'000};
      ASSERT_TRUE(must(files.load_range("file", {"v1", file.size()}, range, loader)).bytes() ==
                  file.substr(range.offset, range.length));
      offset += range.length;
    }
  });
  EXPECT_EQ(loaded, file.size());
}

TEST_F(ThreadedRangeTest, InAFullStoreEachOfManyOverlappingReadersKeepsWhatItSaw) {
  const Directory files = directory();
  const std::uint64_t size = part_size();
  ASSERT_TRUE(files.configure({.policy = "last-request"}));
  const Parts kept_open = must(files.attach("file", {.size = GiB}));
  on_four_threads([&](std::mt19937_64 random) {
    while (store().stats().written_bytes < 4 * options_.capacity && !HasFailure()) {
      const Reader reader = must(files.peek("file"));
      std::vector<std::uint64_t> seen;
      for (int i = 0; i < 10; ++i) {
        const std::uint64_t number = random() % 2000;
        if (reader.held_from(number * size) > 0 ||
            reader.fill(number * size, bytes_for(number, size)))
          seen.push_back(number);
      }
      for (const std::uint64_t number : seen)
        ASSERT_TRUE(must(reader.read({number * size, size})).bytes() == bytes_for(number, size));
    }
  });
  EXPECT_EQ(store().stats().counters.damaged_records, 0U);
}

}  // namespace
}  // namespace allot::test
