// A full store just after its workload has changed: who owns extents, G, and the guard.
#include "store/workload.h"

namespace allot::test {
namespace {

constexpr std::size_t usual_size = 4000;

class WorkloadChange : public Workload {
 protected:
  WorkloadChange() { options_.capacity = 32 * MiB; }

  /// Leaves `learned` in force, and sure that a first request is seldom followed by another.
  void fill_with_old_traffic() {
    const Directory old = directory("old");
    ratio(100'000, [&](int) { return request(old, skewed(400'000, 8), usual_size); });
  }

  /// Over those of LRU, which misses each object once.
  double misses_of_hot_set(std::string_view name, std::size_t size, double part_of_store = 0.5) {
    const Directory into = directory(name);
    const auto count = static_cast<int>(part_of_store * static_cast<double>(options_.capacity) /
                                        static_cast<double>(size));
    const std::uint64_t first = std::exchange(next_fresh_, next_fresh_ + count);
    return 15 * (1 - ratio(15 * count,
                           [&](int) { return request(into, first + random_() % count, size); }));
  }

  std::vector<std::uint32_t> extents_of(std::string_view name) {
    for (OwnedExtents& owned : store().owned_extents())
      if (owned.directory == name) return owned.extents;
    return {};
  }
};

TEST_F(WorkloadChange, ANewcomerGetsTheSpaceOfAnIdleDirectoryBeforeItsFirstHit) {
  fill_with_old_traffic();
  const Directory job = directory("job");
  const int count = 3500;
  for (int i = 0; i < count; ++i) request(job, i, usual_size);
  EXPECT_GT(stats_of("job").objects, 0.6 * count);
  EXPECT_FALSE(stats_of("job").pooled);
}

TEST_F(WorkloadChange, SoDoesOneWithLargeObjectsThatHardlyMoveTheClock) {
  for (const Goal goal : {Goal::hits, Goal::bytes}) {
    options_.goal = goal;
    reopen();
    fill_with_old_traffic();
    EXPECT_LT(misses_of_hot_set("new", 25 * usual_size), 2);
  }
}

TEST_F(WorkloadChange, ANewcomerIsServedBesideTheStoresThreads) {
  wiring_ = {.durable = false};
  fill_with_old_traffic();
  EXPECT_LT(misses_of_hot_set("new", usual_size), 2);
}

TEST_F(WorkloadChange, GGivesABusyDirectoryMoreThanAnEqualShare) {
  const auto misses = [&](bool frozen) {
    wiring_.frozen = frozen;
    reopen();
    fill_with_old_traffic();
    return misses_of_hot_set("new", usual_size, 0.8);
  };
  EXPECT_LT(misses(false), 2);
  EXPECT_GT(misses(true), 4);
  EXPECT_EQ(stats_of("new").capacity, stats_of("old").capacity);
}

TEST_F(WorkloadChange, TheAutomaticDecayFollowsSoonerThanNone) {
  const auto misses = [&](std::optional<double> decay) {
    options_.decay = decay;
    reopen();
    fill_with_old_traffic();
    return misses_of_hot_set("new", usual_size, 0.8);
  };
  EXPECT_LT(misses(std::nullopt), 0.9 * misses(1));
}

TEST_F(WorkloadChange, AScanTakesNothingFromARestingNeighbour) {
  const Directory resting = directory("resting");
  const auto pass = [&] {
    return ratio(2000, [&](int i) { return request(resting, i, usual_size); });
  };
  for (int i = 0; i < 3; ++i) pass();
  const Directory scan = directory("scan");
  ratio(80'000, [&](int) { return request(scan, fresh(), usual_size); });
  EXPECT_EQ(stats_of("scan").gain, 0);
  EXPECT_GT(pass(), 0.97);
}

TEST_F(WorkloadChange, AScanOfFewLargeObjectsTakesNothingFromANeighbourOfFew) {
  options_.capacity = 64 * MiB;
  for (int variant = 0; variant < 12; ++variant) {
    reopen();
    const auto fetched_of = [&](std::string_view name, std::uint64_t size) {
      std::uint64_t fetched = 0;
      const auto fetch = [&](Range range) -> Result<std::string> {
        fetched += range.length;
        return std::string(range.length, 'x');
      };
      for (std::uint64_t at = 0; at < size; at += MiB)
        EXPECT_TRUE(directory(name).load_range("table", {"v1", size}, {at, MiB}, fetch));
      return fetched;
    };
    const std::uint64_t table = (12 + 2 * (variant % 4)) * MiB;
    for (int pass = 0; pass < 3 + 2 * (variant / 4); ++pass) fetched_of("resting", table);
    fetched_of("scan", 200 * MiB);
    EXPECT_LE(fetched_of("resting", table), table / 8) << variant;
  }
}

TEST_F(WorkloadChange, TheGuardFallsBackOnLruForANewReleaseAndNotBefore) {
  fill_with_old_traffic();
  ASSERT_EQ(stats_of("old").policy, "learned");
  EXPECT_EQ(store().stats().fallbacks, 0U);
  EXPECT_LT(misses_of_hot_set("old", 8 * usual_size), 2);
  EXPECT_GT(stats_of("old").fallbacks, 0U);
  EXPECT_EQ(store().stats().fallbacks, stats_of("old").fallbacks);
}

TEST_F(WorkloadChange, TheGuardWorksBesideTheStoresThreads) {
  wiring_ = {.durable = false};
  fill_with_old_traffic();
  EXPECT_LT(misses_of_hot_set("old", 8 * usual_size), 2.5);
}

TEST_F(WorkloadChange, TheGuardLeavesAPolicyThatTheOperatorHasFixed) {
  ASSERT_TRUE(directory("old").configure({.policy = "learned"}));
  fill_with_old_traffic();
  EXPECT_GT(misses_of_hot_set("old", 8 * usual_size), 2);
  EXPECT_EQ(store().stats().fallbacks, 0U);
}

TEST_F(WorkloadChange, ADirectoryThatHitsEverythingOrNothingHasNoGain) {
  const Directory content = directory("content");
  const Directory hungry = directory("hungry");
  const Directory scan = directory("scan");
  ratio(80'000, [&](int) {
    request(scan, fresh(), usual_size);
    request(hungry, skewed(40'000), usual_size);
    return request(content, random_() % 1000, usual_size);
  });
  EXPECT_LT(stats_of("content").gain, stats_of("hungry").gain / 10);
  EXPECT_LT(stats_of("scan").gain, stats_of("hungry").gain / 100);
  const Allocation allocation = store().allocation();
  for (const Move& move : allocation.moves) EXPECT_GT(move.to_gain, move.from_gain);
  for (const std::string name : {"content", "hungry"}) {
    const std::uint64_t capacity = stats_of(name).capacity;
    EXPECT_EQ(
        std::ranges::find(allocation.hit_tables, name, &HitTable::directory)->present.capacity,
        capacity);
    EXPECT_EQ(
        std::ranges::find(allocation.history.back().shares, name, &Share::directory)->capacity,
        capacity);
  }
}

TEST_F(WorkloadChange, AnOwnerThatShrinksReturnsToThePoolAndStaysThereAfterARestart) {
  wiring_.simulate = false;
  const Directory brief = directory("brief");
  for (int i = 0; i < 1000; ++i) request(brief, i, usual_size);
  ASSERT_FALSE(stats_of("brief").pooled);
  EXPECT_EQ(extents_of("brief").size(), stats_of("brief").extents);
  ASSERT_TRUE(brief.put("last", "one", {.pin = true}));
  for (int i = 0; i < 1000; ++i) ASSERT_TRUE(brief.remove(key_for(i)));
  fill_with_old_traffic();
  EXPECT_TRUE(stats_of("brief").pooled);
  const std::vector<std::uint32_t> pools = extents_of("");
  reopen();
  EXPECT_TRUE(stats_of("brief").pooled);
  EXPECT_FALSE(stats_of("old").pooled);
  EXPECT_EQ(extents_of(""), pools);
  EXPECT_EQ(value_of(directory("brief"), "last"), "one");
}

TEST_F(WorkloadChange, TheHeadersTellWhoOwnsWhatOnceTheMetadataIsLost) {
  wiring_.simulate = false;
  fill_with_old_traffic();
  ASSERT_TRUE(store().close());
  const std::vector<std::uint32_t> owned = extents_of("old");
  std::filesystem::remove(path() / "metadata");
  options_.mode = OpenMode::read_only;
  reopen();
  EXPECT_GT(owned.size(), 900U);
  EXPECT_EQ(extents_of("old"), owned);
}

TEST_F(WorkloadChange, TheFirstPutOfASmallDirectoryOutlastsTheNextFewExtents) {
  fill_with_old_traffic();
  const Directory old = directory("old");
  ASSERT_TRUE(directory("locks").put_if_absent("lock", "mine"));
  for (int i = 0; i < 500; ++i) request(old, fresh(), usual_size, {.always_admit = true});
  EXPECT_TRUE(directory("locks").peek("lock"));
}

TEST_F(WorkloadChange, AStoreThatMustAdmitEveryPutStillMissesLessThanLru) {
  const auto misses = [&](const std::string& policy) {
    options_.policies = {policy};
    reopen();
    const Directory only = directory(policy);
    const auto step = [&](int) {
      return request(only, skewed(40'000, 8), usual_size, {.always_admit = true});
    };
    ratio(400'000, step);
    const double missed = 1 - ratio(60'000, step);
    for (int i = 0; i < 20; ++i) {
      const std::string lock = "lock " + std::to_string(i);
      EXPECT_TRUE(only.put_if_absent(lock, "mine"));
      ratio(1000, step);
      EXPECT_TRUE(only.peek(lock)) << policy << ": " << lock;
    }
    EXPECT_TRUE(only.drop());
    return missed;
  };
  EXPECT_LT(misses("learned"), 0.95 * misses("last-request"));
}

TEST_F(WorkloadChange, PurgingAnOwnerFreesItsExtentsWithoutCopying) {
  const std::vector tenants{directory("a"), directory("b")};
  ratio(60'000, [&](int i) { return request(tenants[i % 2], skewed(20'000), usual_size); });
  const std::uint64_t count = stats_of("a").objects * 9 / 10;
  const std::uint64_t kept = stats_of("b").objects;
  ASSERT_TRUE(store().flush());
  const std::uint64_t written = store().stats().written_bytes;
  ASSERT_TRUE(tenants[0].purge());
  for (std::uint64_t i = 0; i < count; ++i)
    ASSERT_FALSE(request(tenants[1], fresh(), usual_size, {.always_admit = true}));
  ASSERT_TRUE(store().flush());
  EXPECT_EQ(stats_of("b").objects, kept + count);
  EXPECT_LT(store().stats().written_bytes - written, count * usual_size * 11 / 10);
}

TEST_F(WorkloadChange, TailFirstIsNoCandidateForObjectsThatAreOnlyReadWhole) {
  const Directory only = directory();
  const auto is_candidate = [&] {
    const std::vector<HitTable> tables = store().allocation().hit_tables;
    return std::ranges::count(tables.back().rows, "tail-first", &Candidate::policy) > 0;
  };
  ratio(4000, [&](int) { return request(only, skewed(1500), 100'000); });
  EXPECT_FALSE(is_candidate());
  ratio(2000, [&](int) { return static_cast<bool>(only.get(key_for(skewed(1500)), {0, 100})); });
  EXPECT_TRUE(is_candidate());
}

}  // namespace
}  // namespace allot::test
