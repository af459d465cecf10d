// What one directory can and cannot take from another, one case at a time.
#include <vector>

#include "store/fixture.h"

namespace allot::test {
namespace {

class FairnessTest : public StoreTest {
 protected:
  static constexpr std::size_t value_size = 6000;

  FairnessTest() { options_.capacity = 16 * MiB; }

  static void fill(const Directory& into, std::uint64_t count, const PutOptions& options = {}) {
    for (std::uint64_t i = 0; i < count; ++i)
      ASSERT_TRUE(into.put(key_for(i), bytes_for(i, value_size), options)) << i;
  }

  static std::uint64_t count_held(const Directory& in, std::uint64_t count) {
    std::uint64_t held = 0;
    for (std::uint64_t i = 0; i < count; ++i) held += in.peek(key_for(i)) ? 1 : 0;
    return held;
  }

  /// Writes the store over twice, with hits that make the noise look worth more space.
  void make_noise() {
    const Directory noisy = directory("noisy");
    for (std::uint64_t bytes = 0; bytes < 2 * options_.capacity; bytes += 12'000) {
      request(noisy, ++noise_, 12'000);
      (void)noisy.get(key_for(noise_ / 2 + noise_ / 3));
    }
  }

  /// Appends until the Writer declines, and returns how much it took.
  std::uint64_t stream_without_end(const Directory& into) {
    // Other policies may decline it sooner.
    DirectorySettings settings = into.settings();
    settings.policy = "last-update";
    EXPECT_TRUE(into.configure(settings));
    const std::string piece(32 * KiB, 'x');
    Writer writer = must(into.write("endless"));
    std::uint64_t taken = 0;
    while (taken < 2 * options_.capacity && writer.append(piece)) taken += piece.size();
    EXPECT_TRUE(writer.commit().declined());
    return taken;
  }

  std::uint64_t noise_ = 0;
};

TEST_F(FairnessTest, AMinimumProtectsWhatWasPutBeforeIt) {
  const std::vector<std::uint64_t> counts = {2, 30, 700};
  for (const std::uint64_t count : counts) fill(directory(key_for(count)), count);
  for (const std::uint64_t count : counts) {
    const std::uint64_t held = stats_of(key_for(count)).held_bytes;
    ASSERT_TRUE(directory(key_for(count)).configure({.min_capacity = held}));
  }
  make_noise();
  reopen();
  make_noise();
  for (const std::uint64_t count : counts)
    EXPECT_EQ(count_held(directory(key_for(count)), count), count);
}

TEST_F(FairnessTest, ReplacedAndExpiredValuesDoNotCountAgainstAMinimum) {
  const Directory quiet = directory("quiet");
  ASSERT_TRUE(quiet.configure({.min_capacity = 2 * MiB}));
  for (int round = 0; round < 3; ++round) fill(quiet, 300);
  for (std::uint64_t i = 1000; i < 1500; ++i)
    ASSERT_TRUE(quiet.put(key_for(i), bytes_for(i, value_size), {.ttl = std::chrono::seconds(5)}));
  now_ += std::chrono::seconds(6);
  make_noise();
  EXPECT_EQ(count_held(quiet, 300), 300U);
}

TEST_F(FairnessTest, MinimumsOfThreeQuartersOfTheStoreAllHold) {
  for (std::uint64_t i = 0; i < 24; ++i) {
    ASSERT_TRUE(directory(key_for(i)).configure({.min_capacity = 512 * KiB}));
  }
  make_noise();
  for (std::uint64_t i = 0; i < 24; ++i) fill(directory(key_for(i)), 85);
  make_noise();
  for (std::uint64_t i = 0; i < 24; ++i) EXPECT_EQ(count_held(directory(key_for(i)), 85), 85U) << i;
}

TEST_F(FairnessTest, NoPolicyDeclinesWhatAMinimumHasRoomFor) {
  make_noise();
  for (const std::string& policy : policy_names()) {
    SCOPED_TRACE(policy);
    const Directory quiet = directory(policy);
    ASSERT_TRUE(quiet.configure({.min_capacity = MiB, .policy = policy}));
    fill(quiet, 100);
    for (std::uint64_t i = 0; i < 300; ++i) ASSERT_TRUE(quiet.get(key_for(i % 100)));
    Writer writer = must(quiet.write("long"));
    EXPECT_TRUE(writer.append(bytes_for(1, 400 * KiB)));
    EXPECT_TRUE(writer.commit());
  }
}

TEST_F(FairnessTest, AStreamStaysWithinTheMaximumWhileItIsWritten) {
  const Directory limited = directory("limited");
  ASSERT_TRUE(limited.configure({.max_capacity = MiB}));
  fill(limited, 400);
  Writer writer = must(limited.write("long"));
  for (int i = 0; i < 100 && writer.append(std::string(20'000, 'x')); ++i)
    ASSERT_LE(stats_of("limited").held_bytes, MiB) << i;
  EXPECT_TRUE(writer.commit().declined());
}

TEST_F(FairnessTest, ALoweredMaximumHoldsAsSoonAsItIsSet) {
  const Directory limited = directory("limited");
  fill(limited, 800);
  for (const std::uint64_t maximum : {2 * MiB, 300 * KiB, 20 * KiB}) {
    ASSERT_TRUE(limited.configure({.max_capacity = maximum}));
    EXPECT_LE(stats_of("limited").held_bytes, maximum);
  }
}

TEST_F(FairnessTest, AnIdleWriterIsEvictedAndThenDeclined) {
  const Directory noisy = directory("noisy");
  ASSERT_TRUE(noisy.configure({.policy = "last-update"}));
  Writer idle = must(noisy.write("stalled", 4 * MiB));
  ASSERT_TRUE(idle.append(bytes_for(1, 3 * MiB)));
  make_noise();
  std::uint64_t listed_bytes = 0;
  ASSERT_TRUE(noisy.list([&](const ListedObject& object) {
    listed_bytes += object.held_bytes;
    return true;
  }));
  EXPECT_LT(stats_of("noisy").held_bytes, listed_bytes + MiB / 2);
  EXPECT_FALSE(idle.append(bytes_for(2, MiB)).failed());
  EXPECT_TRUE(idle.commit().declined());
  EXPECT_TRUE(noisy.get("stalled").missed());
}

TEST_F(FairnessTest, AnEndlessStreamTakesASixteenthOfAFullStore) {
  make_noise();
  const std::uint64_t before = stats_of("noisy").held_bytes;
  const std::uint64_t allowed = options_.capacity / 16;
  EXPECT_NEAR(stream_without_end(directory("newcomer")), allowed, 128 * KiB);
  EXPECT_GT(stats_of("noisy").held_bytes, before - options_.capacity / 8);
  EXPECT_EQ(stats_of("newcomer").held_bytes, 0U);
}

TEST_F(FairnessTest, AnEndlessStreamMayAlsoTakeHalfOfWhatItsDirectoryHeld) {
  const Directory films = directory("films");
  ASSERT_TRUE(films.configure({.min_capacity = 9 * MiB}));
  fill(films, 700);
  make_noise();
  const std::uint64_t allowed = options_.capacity / 16 + stats_of("films").held_bytes / 2;
  EXPECT_NEAR(stream_without_end(films), allowed, 128 * KiB);
}

TEST_F(FairnessTest, AStreamOfUnknownSizeMayUseFreeSpace) {
  Writer writer = must(directory().write("film"));
  const std::string bytes = bytes_for(1, 7 * MiB);
  for (std::size_t at = 0; at < bytes.size(); at += MiB)
    ASSERT_TRUE(writer.append(std::string_view(bytes).substr(at, MiB)));
  ASSERT_TRUE(writer.commit());
  EXPECT_TRUE(value_of(directory(), "film") == bytes);
}

}  // namespace
}  // namespace allot::test
