#include "edge/control/catalogue/bans.h"

#include <gtest/gtest.h>

#include "support/temp_folder.h"

namespace allot::edge {
namespace {

Time ban_time(int second) { return Time(std::chrono::seconds(1'000'000 + second)); }

bool is_banned(const Bans& bans, const std::string& key, int asked, bool owned = true) {
  Entry entry;
  entry.purges = {bans.mark().list, ban_time(asked)};
  return bans.judge({"d", key}, entry, [&](std::string_view) { return owned; }).hard != Time();
}

TEST(Bans, TheOldestFoldIntoOneThatStaysWithinItsOriginAndLetsNothingBack) {
  const test::TempFolder folder;
  const auto file = folder.path() / "purges";
  const Warn unexpected = [](std::string_view message) { ADD_FAILURE() << message; };
  {
    Bans bans(file, unexpected, 10);
    for (int i = 1; i <= 30; ++i) {
      const Notice prefix{.name = "/" + std::to_string(i) + "/", .deleted = true};
      ASSERT_TRUE(bans.add({Change::Kind::purge_prefixes, "*", "o", {prefix}}, ban_time(i)));
    }
  }
  const Bans bans(file, unexpected, 10);
  for (int i = 1; i <= 30; ++i) EXPECT_TRUE(is_banned(bans, "/" + std::to_string(i) + "/x", i - 1));
  EXPECT_TRUE(is_banned(bans, "/other", 10));
  EXPECT_FALSE(is_banned(bans, "/other", 10, /*owned=*/false));
  EXPECT_FALSE(is_banned(bans, "/other", 25));
  EXPECT_FALSE(is_banned(bans, "/30/x", 30));
}

TEST(Bans, ACopyThatHasSeenMoreThanAnOlderFileIsPurged) {
  const test::TempFolder folder;
  const auto file = folder.path() / "purges";
  const Warn unexpected = [](std::string_view message) { ADD_FAILURE() << message; };
  Bans bans(file, unexpected);
  const Notice prefix{.name = "/a/", .deleted = true};
  ASSERT_TRUE(bans.add({Change::Kind::purge_prefixes, "*", "o", {prefix}}, ban_time(1)));
  EXPECT_FALSE(is_banned(bans, "/b/x", 1));
  EXPECT_TRUE(is_banned(bans, "/b/x", 2));
}

}  // namespace
}  // namespace allot::edge
