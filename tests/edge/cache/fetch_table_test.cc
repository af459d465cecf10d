#include "edge/cache/fetch_table.h"

#include <gtest/gtest.h>

namespace allot::edge {
namespace {

class FetchTableTest : public ::testing::Test {
 protected:
  static constexpr Span whole{.begin = 0, .end = 4 * MiB};

  static Purpose any_version() { return {.location = {"v", "/v/x"}, .store_key = "/v/x"}; }

  static Purpose parts_of(std::string validator, std::uint64_t from) {
    Purpose purpose = any_version();
    purpose.validator = std::move(validator);
    purpose.span = {.begin = from, .end = whole.end};
    return purpose;
  }

  FetchTable::JoinResult ask(const Purpose& purpose, bool still_missing = true) {
    return table_.join_or_start(loop_, purpose, /*background=*/false,
                                [&] { return still_missing; });
  }

  static bool joined(const FetchTable::JoinResult& result) {
    return result.subscription && !result.to_run;
  }

  Log log_;
  Loop loop_{log_};
  FetchTable table_;
};

TEST_F(FetchTableTest, AVersionCanBeJoinedBeforeItsAnswerIsPublished) {
  const auto first = ask(any_version());
  first.to_run->expect("\"a\"", whole);
  EXPECT_TRUE(joined(ask(parts_of("\"a\"", 0))));
  EXPECT_FALSE(joined(ask(parts_of("\"b\"", 0))));
}

TEST_F(FetchTableTest, BytesThatAFetchHasPassedAreFetchedAgainOnlyIfTheyAreMissing) {
  const auto first = ask(any_version());
  Answer answer{.copy = {.entry = {}, .size = whole.end, .version = 1},
                .span = whole,
                .shareable = true,
                .storing = true};
  answer.copy.entry.validator = "\"a\"";
  first.to_run->publish(std::move(answer));
  first.to_run->append(std::string(MiB, 'x'), /*stored_end=*/MiB);

  EXPECT_TRUE(joined(ask(parts_of("\"a\"", MiB), /*still_missing=*/false)));
  EXPECT_FALSE(ask(parts_of("\"a\"", 0), /*still_missing=*/false).subscription);
  EXPECT_TRUE(ask(parts_of("\"a\"", 0)).to_run);
}

TEST_F(FetchTableTest, TheEndOfAFetchShowsToOneWhoLookedBeforeIt) {
  const auto first = ask(any_version());
  const std::uint32_t before = table_.removals("/v/x");
  table_.remove(*first.to_run);
  EXPECT_NE(table_.removals("/v/x"), before);
}

}  // namespace
}  // namespace allot::edge
