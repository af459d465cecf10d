#include "edge/control/catalogue/catalogue.h"

#include <gmock/gmock.h>

#include "edge/catalogue/records_fixture.h"
#include "edge/control/catalogue/change.h"

namespace allot::edge {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

class Catalogues : public WithRecords {
 protected:
  using Names = std::vector<std::string>;

  static Notice update(std::string name, std::uint64_t size, std::int64_t second) {
    return {std::move(name), size, at_second(second)};
  }
  static Notice deletion(std::string name) { return {.name = std::move(name), .deleted = true}; }
  static Catalogue::Drop collect(Names& names) {
    return [&names](std::span<const Catalogue::Outdated> outdated) {
      for (const auto& object : outdated) names.push_back(object.notice.name);
      return Status{};
    };
  }

  /// Each returns what was dropped.
  Names notify(const char* origin, const std::vector<Notice>& notices, std::int64_t heard = 100) {
    Names dropped;
    EXPECT_TRUE(catalogue.notify({"d", origin, at_second(heard)}, notices, collect(dropped)));
    return dropped;
  }
  Names poll(const char* origin, const std::vector<Notice>& manifest, std::int64_t asked = 200) {
    Names dropped;
    EXPECT_TRUE(catalogue.reconcile({"d", origin, at_second(asked)}, manifest, collect(dropped)));
    return dropped;
  }
  CatalogueSummary summary() { return (*catalogue.summaries())["d"]; }

  Catalogue catalogue{*records, 4};
};

TEST_F(Catalogues, EveryUpdateDropsEvenIfItSaysNothingNew) {
  EXPECT_THAT(notify("o", {update("/a", 5, 1)}), ElementsAre("/a"));
  EXPECT_THAT(notify("o", {update("/a", 5, 1)}), ElementsAre("/a"));
  EXPECT_THAT(notify("o", {deletion("/unlisted")}), ElementsAre("/unlisted"));
  EXPECT_EQ(summary().entries, 1);
}

TEST_F(Catalogues, NoticesOfOneBatchApplyInOrder) {
  notify("o", {update("/a", 5, 1), deletion("/a"), update("/b", 1, 1), update("/b", 7, 2)});
  EXPECT_TRUE(catalogue.find("d", "/a").missed());
  EXPECT_EQ(summary().entries, 1);
  EXPECT_EQ(summary().bytes, 7);
}

TEST_F(Catalogues, AnObjectStaysUntilItsLastOriginDeletesIt) {
  notify("new", {update("/a", 9, 2)});
  notify("old", {update("/a", 5, 1)});
  EXPECT_EQ(catalogue.find("d", "/a")->latest().origin, "new");
  EXPECT_THAT(notify("new", {deletion("/a")}), IsEmpty());
  EXPECT_EQ(summary().bytes, 5);
  EXPECT_THAT(notify("old", {deletion("/a")}), ElementsAre("/a"));
}

TEST_F(Catalogues, AManifestSweepsAndDropsOnlyWhatChanged) {
  notify("other", {update("/theirs", 1, 1)});
  EXPECT_THAT(poll("o", {update("/a", 1, 3), update("/b", 1, 1), update("/c", 1, 2)}),
              ElementsAre("/a", "/b", "/c"));
  EXPECT_THAT(poll("o", {update("/a", 1, 3), update("/b", 2, 1)}), ElementsAre("/c", "/b"));
  EXPECT_THAT(poll("o", {update("/b", 9, 0), update("/a", 1, 3), update("/b", 2, 1)}), IsEmpty());
  EXPECT_EQ(summary().entries, 3);
}

TEST_F(Catalogues, AManifestDoesNotUndoALaterNotice) {
  notify("o", {update("/changed", 2, 250), update("/new", 1, 250)}, 250);
  EXPECT_THAT(poll("o", {update("/changed", 1, 10)}, 200), IsEmpty());
  EXPECT_EQ(summary().bytes, 3);
}

TEST_F(Catalogues, AFailedDropIsTriedAgainByTheNextPoll) {
  const auto fail = [](auto /*outdated*/) -> Status { return Error(ErrorCode::io, "failed"); };
  EXPECT_FALSE(catalogue.reconcile({"d", "o", at_second(1)}, {update("/a", 1, 1)}, fail));
  EXPECT_THAT(poll("o", {update("/a", 1, 1)}), ElementsAre("/a"));
}

TEST_F(Catalogues, WithdrawingAnOriginKeepsWhatOthersList) {
  notify("o", {update("/own", 1, 1), update("/shared", 1, 1)});
  notify("other", {update("/shared", 1, 1)});
  Names dropped;
  ASSERT_TRUE(catalogue.withdraw("d", "o", collect(dropped)));
  EXPECT_THAT(dropped, ElementsAre("/own"));
  EXPECT_THAT(summary().origins, ElementsAre("other"));
  ASSERT_TRUE(catalogue.withdraw("d", "other", collect(dropped)));
  EXPECT_THAT(*catalogue.summaries(), IsEmpty());
}

TEST_F(Catalogues, AFullCatalogueRefusesMoreButStillDrops) {
  notify("o", {update("/1", 1, 1), update("/2", 1, 1), update("/3", 1, 1), update("/4", 1, 1)});
  Names dropped;
  const Status refused =
      catalogue.notify({"d", "o"}, std::vector{update("/5", 1, 1)}, collect(dropped));
  ASSERT_FALSE(refused);
  EXPECT_EQ(refused.error().code(), ErrorCode::limit);
  EXPECT_THAT(dropped, ElementsAre("/5"));
  EXPECT_EQ(summary().entries, 4);
}

TEST(Changes, ALargeOneTravelsInPiecesOfUnderAMebibyte) {
  Change change{Change::Kind::notices, "news", "main"};
  for (unsigned i = 0; i < 300; ++i) {
    change.notices.push_back({std::string(8000, 'n'), i, at_second(i), i % 2 == 0});
  }
  Change joined{change.kind, "news", "main"};
  for (const std::string& piece : encode_change(change)) {
    EXPECT_LT(piece.size(), 1 << 20);
    EXPECT_FALSE(decode_change(piece.substr(0, piece.size() - 1)));
    const auto part = decode_change(piece);
    ASSERT_TRUE(part);
    joined.notices.insert(joined.notices.end(), part->notices.begin(), part->notices.end());
  }
  EXPECT_TRUE(joined == change);
  const Change purge{Change::Kind::purge_directory, "news"};
  EXPECT_TRUE(*decode_change(encode_change(purge).at(0)) == purge);
}

}  // namespace
}  // namespace allot::edge
