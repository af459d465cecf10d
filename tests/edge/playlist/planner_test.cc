#include "edge/control/playlist/planner.h"

#include <gmock/gmock.h>

#include <random>

namespace allot::edge {
namespace {

/// Items are letters and have four chunks each. "a2" is a's third chunk.
class Playlist : public testing::Test {
 protected:
  static constexpr std::uint64_t chunk = PlaylistPlanner::chunk_size;
  static constexpr std::uint64_t item_size = 4 * chunk;

  static Location item(char letter) { return {"d", std::string(1, letter)}; }
  void configure(std::uint64_t ram, std::uint64_t head, std::size_t heads) {
    planner.configure({ram * chunk, item_size, head * chunk, heads});
  }
  Status post(std::string_view letters, std::size_t current = 0, const std::string& client = "c") {
    std::vector<Location> items;
    for (const char letter : letters) items.push_back(item(letter));
    return planner.post({client, "list"}, items, current, now);
  }

  /// Takes every step there is.
  void settle() {
    loaded = freed = "";
    const auto note = [](std::string& text, const PlaylistPlanner::ObjectRange& span) {
      const std::uint64_t end = std::min(span.range.offset + span.range.length, item_size);
      for (std::uint64_t offset = span.range.offset; offset < end; offset += chunk) {
        text += (text.empty() ? "" : " ") + span.location.key + std::to_string(offset / chunk);
      }
    };
    for (int steps = 0; const auto step = planner.next(now); ++steps) {
      ASSERT_LT(steps, 1000) << "it never settles";
      for (const auto& span : step->free) note(freed, span);
      note(loaded, step->load);
      planner.finish(*step, ObjectInfo{.size = item_size, .version = 1}, step->load.range.length,
                     now);
    }
  }

  PlaylistPlanner planner{{}};
  Time now;
  std::string loaded;
  std::string freed;
};

TEST_F(Playlist, LoadsTheCurrentItemAndThenTheHeadsOfTheNext) {
  configure(100, 2, 2);
  ASSERT_TRUE(post("abcde", 1));
  settle();
  EXPECT_EQ(loaded, "b0 b1 b2 b3 c0 c1 d0 d1");
  EXPECT_FALSE(planner.sending("someone else", item('c'), 0, now));
  EXPECT_TRUE(planner.sending("c", item('c'), 0, now));
  settle();
  EXPECT_EQ(loaded, "c2 c3 e0 e1");
  EXPECT_EQ(planner.view({"c", "list"})->current, 2);
}

TEST_F(Playlist, FreesUnlistedThenPlayedThenLaterThenSentEachFromItsLastChunk) {
  configure(100, 2, 1);
  ASSERT_TRUE(post("up"));
  settle();
  ASSERT_TRUE(post("pcl", 1));
  settle();
  planner.sending("c", item('c'), 2 * chunk, now);
  configure(2, 2, 1);
  ASSERT_TRUE(post("x", 0, "another client"));
  settle();
  EXPECT_EQ(freed, "u3 u2 u1 u0 p1 p0 l1 l0 c3 c1 c0")
      << "c3 is later than needed too, as so little RAM looks one chunk ahead";
  EXPECT_EQ(loaded, "x0");
}

TEST_F(Playlist, AHeadNeverDisplacesWhatIsNeededSooner) {
  configure(8, 3, 3);
  ASSERT_TRUE(post("abcd"));
  settle();
  EXPECT_EQ(loaded, "a0 a1 a2 a3 b0 b1 b2 c0");
  EXPECT_EQ(freed, "");
}

TEST_F(Playlist, ANewListCancelsOnlyWhatIsNoLongerWanted) {
  configure(100, 2, 2);
  ASSERT_TRUE(post("ab"));
  const auto step = planner.next(now);
  ASSERT_TRUE(step);
  ASSERT_TRUE(post("ba"));
  EXPECT_TRUE(planner.wants(*step));
  ASSERT_TRUE(post("bc"));
  EXPECT_FALSE(planner.wants(*step));
  settle();
  EXPECT_EQ(loaded, "b0 b1 b2 b3 c0 c1") << "the new list does not wait for the old step";
}

TEST_F(Playlist, AnItemThatFailsIsPassedOverAndTriedAgainLater) {
  configure(100, 1, 1);
  ASSERT_TRUE(post("ab"));
  planner.finish(*planner.next(now), std::nullopt, 0, now);
  settle();
  EXPECT_EQ(loaded, "b0");
  now += PlaylistPlanner::retry_delay;
  settle();
  EXPECT_EQ(loaded, "a0 a1 a2 a3");
  EXPECT_FALSE(planner.observe(item('a'), 1));
  EXPECT_TRUE(planner.observe(item('b'), 2));
  settle();
  EXPECT_EQ(loaded, "b0");
}

TEST_F(Playlist, ListsAreLimitedInNumberAndIdleOnesExpire) {
  for (std::size_t i = 0; i < PlaylistPlanner::max_lists_of_client; ++i) {
    ASSERT_TRUE(planner.post({"c", std::to_string(i)}, {item('a')}, 0, now));
  }
  EXPECT_FALSE(post("a"));
  EXPECT_TRUE(planner.post({"c", "0"}, {item('b')}, 0, now));
  EXPECT_TRUE(post("a", 0, "c2"));
  now += PlaylistPlanner::idle_limit + std::chrono::seconds(1);
  EXPECT_TRUE(post("a"));
  EXPECT_FALSE(planner.view({"c", "0"}));
}

TEST_F(Playlist, CompetingClientsSettleWithinTheBudget) {
  configure(12, 2, 2);
  std::mt19937 random(1);
  const auto letter = [&] { return static_cast<char>('a' + random() % 10); };
  std::size_t in_ram = 0;
  for (int round = 0; round < 500; ++round) {
    const std::string client = std::to_string(random() % 4);
    if (random() % 2 == 0) {
      ASSERT_TRUE(post(std::string{letter(), letter(), letter(), letter()}, random() % 4, client));
    } else {
      planner.sending(client, item(letter()), random() % item_size, now);
    }
    ASSERT_NO_FATAL_FAILURE(settle());
    in_ram += (loaded.size() + 1) / 3 - (freed.size() + 1) / 3;
    ASSERT_LE(in_ram, 12);
  }
}

}  // namespace
}  // namespace allot::edge
