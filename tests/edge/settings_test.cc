#include <gmock/gmock.h>

#include "edge/settings/document.h"
#include "edge/settings/reader.h"

namespace allot::edge {
namespace {

constexpr std::string_view two_good_lines = "store = 's'\norigin = 'http://o'\n";

Result<Settings> settings_from(const std::string& toml) {
  auto document = SettingsDocument::parse(toml, "conf/edge.toml");
  if (!document) return document.error();
  Settings settings = read_node_settings(document->top());
  if (const Status verdict = document->verdict(); !verdict) return verdict.error();
  return settings;
}

TEST(EdgeSettings, ListenOnLoopbackAndFindTheStoreBesideTheFile) {
  const auto settings = settings_from("\xEF\xBB\xBFstore = 's'\r\norigin = 'HTTP://O:80/'\r\n");
  ASSERT_TRUE(settings) << settings.error().message();
  EXPECT_EQ(settings->listen.text(), "127.0.0.1:8080");
  EXPECT_EQ(settings->store, "conf/s");
  EXPECT_EQ(settings->origins.at(0).url, *Url::parse("http://o"));
}

TEST(EdgeSettings, EachMistakeIsNamedWithItsLine) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"capacity = '1 lot'", "3: capacity: "},
      {"capacity = 5", "3: capacity: must be from 8MiB"},
      {"threads = 1.5", "3: threads: expected a whole number"},
      {"goal = 'speed'", "3: goal: \"speed\" is not one of hits, bytes"},
      {"direct_io = 'yes'", "3: direct_io: expected true or false"},
      {"admin_token = ''", "3: admin_token: "},
      {"lisen = ':80'", "3: lisen: there is no such setting"},
      {"listen = ", "3: "},
      {"[rule]\nprefix = '/'", "3: rule: expected tables, each written [[rule]]"},
      {"[[rule]]\nprefix = 'a'", "4: prefix: "},
      {"[[rule]]\norigins = 'x'", "4: origins: there is no origin named \"x\""},
      {"[[rule]]\n[[rule]]", "4: prefix: an earlier rule"},
      {"[directory.a]\nallow = ['10.0.0/8']", "4: allow: "},
      {"[directory.a]\nallow = []", "4: allow: an empty list"},
      {"[directory.a]\nmin = '2G'\nmax = '1G'", "4: min: min is more than max"},
      {"[limits]\nidle_timeout = 0", "4: idle_timeout: must be more than zero"},
  };
  for (const auto& [lines, problem] : cases) {
    const auto settings = settings_from(std::string(two_good_lines) + lines);
    ASSERT_FALSE(settings) << lines;
    EXPECT_THAT(settings.error().message(), testing::StartsWith("conf/edge.toml:" + problem));
  }
}

TEST(EdgeSettings, ALongListOfAddressesFitsOnOneLine) {
  std::string list;
  for (int i = 0; i < 5000; ++i) list += "'10.0.0.1', ";
  const auto settings =
      settings_from(std::string(two_good_lines) + "trusted_proxies = [" + list + "]");
  ASSERT_TRUE(settings) << settings.error().message();
  EXPECT_EQ(settings->trusted_proxies.size(), 5000);
}

TEST(EdgeSettings, AnEndlessKeyIsRefusedAndNoCrash) {
  std::string key = "a";
  for (int i = 0; i < 200'000; ++i) key += ".a";
  EXPECT_FALSE(settings_from(key + " = 1"));
}

TEST(EdgeSettings, TheMostSpecificRuleWinsWhateverTheOrder) {
  const auto settings = settings_from(std::string(two_good_lines) +
                                      "[[rule]]\n[[rule]]\nprefix = '/u/'\n"
                                      "[[rule]]\nprefix = '/u/vip/'\ndirectory = 'gold'\n"
                                      "[[rule]]\nhost = 'H'\ndirectory = 'site'");
  ASSERT_TRUE(settings) << settings.error().message();
  EXPECT_EQ(settings->locate("", "/x?a/b"), (Location{"root", "/x?a/b"}));
  EXPECT_EQ(settings->locate("g", "/u/ann/x"), (Location{"ann", "/u/ann/x"}));
  EXPECT_EQ(settings->locate("g", "/u/vip/x"), (Location{"gold", "/u/vip/x"}));
  EXPECT_EQ(settings->locate("h.:81", "/u/vip/x"), (Location{"site", "h/u/vip/x"}));
}

TEST(EdgeSettings, APathCannotLeadIntoTheDirectoryThatAnotherRuleNames) {
  const auto settings = settings_from(std::string(two_good_lines) +
                                      "[[rule]]\n[[rule]]\nprefix = '/v/'\ndirectory = 'videos'");
  EXPECT_EQ(settings->locate("", "/videos/x")->directory, "root");
}

TEST(EdgeSettings, TheFileSteersTheAllocator) {
  const auto settings = settings_from(
      "store = 's'\ngoal = 'cost'\ndecay = 0.9\npolicies = ['learned', 'interval']\n"
      "[origin.far]\nurl = 'http://127.0.0.1:1'\ncost = 20\n"
      "[defaults]\ninterval_horizon = '2d'\n[directory.a]\npolicy = 'interval'");
  ASSERT_TRUE(settings) << settings.error().message();
  EXPECT_EQ(settings->store_options.goal, Goal::cost);
  EXPECT_EQ(settings->store_options.decay, 0.9);
  EXPECT_EQ(settings->store_options.policies.size(), 2U);
  EXPECT_EQ(settings->origins.front().cost, 20);
  const FixedAllocation& fixed = settings->rules_of("a").allocation;
  EXPECT_EQ(
      fixed.over({.head_share = 0.3}, {}),
      (DirectorySettings{
          .policy = "interval", .head_share = 0.3, .interval_horizon = std::chrono::days(2)}));
  EXPECT_EQ(FixedAllocation{}.over(fixed.over({}, {}), fixed), DirectorySettings{});
  for (const char* line : {"policies = ['lru']", "decay = 2", "decay = 'fast'",
                           "[defaults]\ninterval_freshness = 0", "[defaults]\nhead_share = 2"})
    EXPECT_FALSE(settings_from(std::string(two_good_lines) + line)) << line;
}

TEST(EdgeSettings, ADirectoryInheritsTheDefaults) {
  const auto settings =
      settings_from(std::string(two_good_lines) +
                    "[defaults]\nmax = '1G'\ntokens = 't'\n[directory.a]\nweight = 2");
  ASSERT_TRUE(settings) << settings.error().message();
  EXPECT_EQ(settings->rules_of("a").allocation.max, GiB);
  EXPECT_EQ(settings->rules_of("a").readers.tokens, std::vector<std::string>{"t"});
  EXPECT_EQ(settings->rules_of("b").allocation.over({}, {}).weight, 1);
}

}  // namespace
}  // namespace allot::edge
