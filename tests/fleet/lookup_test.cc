#include <gmock/gmock.h>

#include "fleet/model_fleet.h"

namespace allot::edge::fleet {
namespace {

using namespace std::chrono_literals;

/// A key whose home and backup are neither the first node nor the second.
std::string key_homed_elsewhere(ModelFleet& fleet) {
  for (int number = 0;; ++number) {
    std::string key = "/" + std::to_string(number);
    const auto elsewhere = [&](std::size_t rank) {
      const ModelNode* home = &fleet.home_of(key, rank);
      return home != &fleet[0] && home != &fleet[1];
    };
    if (elsewhere(0) && elsewhere(1)) return key;
  }
}

class Lookups : public testing::Test {
 protected:
  Lookups() {
    holder.hold(key, "the bytes");
    fleet.announce();
  }

  std::string fetch(ModelNode& node) {
    const auto transfer = node.open(key);
    return transfer ? drain(*transfer, transfer->size()) : "from the origin";
  }

  static bool silence(Kind /*kind*/, std::string& /*answer*/, const Cancelled& /*cancelled*/) {
    return false;
  }

  ModelFleet fleet{8};
  ModelNode& holder = fleet[0];
  ModelNode& seeker = fleet[1];
  std::string key = key_homed_elsewhere(fleet);
};

TEST_F(Lookups, SmallObjectTakesOneQuestionToTheHomeAndOneToTheHolder) {
  EXPECT_EQ(fetch(seeker), "the bytes");
  EXPECT_EQ(fleet.sent(Kind::locate), 1);
  EXPECT_EQ(fleet.sent(Kind::borrow), 1);
  EXPECT_EQ(fleet.sent(Kind::read) + fleet.sent(Kind::give_back), 0);
}

TEST_F(Lookups, EmptyObjectIsLentToo) {
  holder.hold(key, "");
  EXPECT_EQ(fetch(seeker), "");
}

TEST_F(Lookups, BackupAnswersForADeadHomeWhichDelaysOnlyTheFirstMiss) {
  fleet.home_of(key).interfere = silence;
  EXPECT_EQ(fetch(seeker), "the bytes");
  EXPECT_EQ(fetch(seeker), "the bytes");
  EXPECT_EQ(fleet.clock.load(), Instant(1s));
}

TEST_F(Lookups, DeadPeersCostTwoTimeoutsHoweverManyTheyAre) {
  for (std::size_t index = 2; index < 8; ++index) fleet[index].hold(key, "the bytes");
  fleet.announce();
  for (const auto& node : fleet.nodes) {
    node->interfere = [](Kind kind, auto&, auto&) { return kind != Kind::borrow; };
  }
  EXPECT_EQ(fetch(seeker), "from the origin");
  EXPECT_EQ(fleet.clock.load(), Instant(2s));
}

TEST_F(Lookups, RefusalLeadsToTheNextHolderAndCorrectsTheHome) {
  fleet[2].hold(key, "the bytes");
  fleet[2].member.status.load = 0.5;
  fleet.publish();
  fleet.announce();
  holder.evict(key);
  EXPECT_EQ(fetch(seeker), "the bytes");
  EXPECT_EQ(fleet.sent(Kind::borrow), 2);
  fleet.announce();
  EXPECT_EQ(fetch(seeker), "the bytes");
  EXPECT_EQ(fleet.sent(Kind::borrow), 3);
}

TEST_F(Lookups, EvictionsReachTheHomeOnceReported) {
  holder.evict(key);
  holder.report_evictions();
  fleet.announce();
  EXPECT_EQ(fleet.home_of(key).peering.stats().home_objects, 0);
}

TEST_F(Lookups, UnhealthyHolderIsNotAsked) {
  holder.member.status.health = 0.4;
  fleet.publish();
  EXPECT_EQ(fetch(seeker), "from the origin");
  EXPECT_EQ(fleet.sent(Kind::borrow), 0);
}

TEST_F(Lookups, HolderThatIsBehindOnPurgesRefuses) {
  seeker.position.offset = 300;
  EXPECT_EQ(fetch(seeker), "from the origin");
  holder.position.offset = 300;
  EXPECT_EQ(fetch(seeker), "the bytes");
  holder.position = {.log = 7, .offset = 900};
  EXPECT_EQ(fetch(seeker), "from the origin");
}

TEST_F(Lookups, BatchThatAHomeMissedIsSentLater) {
  ModelNode& home = fleet.home_of(key);
  fleet.by_id.erase(home.member.id);
  fleet[2].hold(key, "the bytes");
  fleet.announce();
  fleet.by_id[home.member.id] = &home;
  fleet.clock = fleet.clock.load() + PeerClient::penalty;
  fleet.announce();
  holder.evict(key);
  EXPECT_EQ(fetch(seeker), "the bytes");
}

TEST_F(Lookups, RestartedHomeAndReturningHolderAreToldAndHeardAgain) {
  for (ModelNode* node : {&fleet.home_of(key), &holder}) {
    fleet.by_id.erase(node->member.id);
    node->member.id = NodeId{static_cast<std::uint64_t>(node->member.id) + 100};
    node->peering.become(node->member.id);
    fleet.by_id[node->member.id] = node;
    fleet.publish();
    fleet.announce();
    EXPECT_EQ(fetch(seeker), "the bytes");
  }
}

TEST_F(Lookups, HomeForgetsAHolderThatHasLeft) {
  fleet.remove(0);
  fleet.publish();
  ModelNode& home = fleet.home_of(key);
  home.report_evictions();
  EXPECT_EQ(home.peering.stats().home_objects, 1);
  home.report_evictions();
  EXPECT_EQ(home.peering.stats().home_objects, 0);
}

TEST_F(Lookups, ManyObjectsAreAnnouncedInFewBatches) {
  const auto before = fleet.sent(Kind::announce);
  for (int number = 0; number < 1000; ++number) holder.hold("/many/" + std::to_string(number), "");
  fleet.announce();
  EXPECT_EQ(fleet.sent(Kind::announce) - before, 7);
}

TEST_F(Lookups, JoinMovesOnlyTheEntriesThatTheNewcomerWinsAndAllAreStillFound) {
  constexpr int objects = 900;
  for (int number = 0; number < objects; ++number)
    holder.hold("/many/" + std::to_string(number), "");
  fleet.announce();
  ModelNode& newcomer = fleet.add("newcomer");
  fleet.publish();
  fleet.announced = 0;
  fleet.announce();
  const std::uint64_t moved = newcomer.peering.stats().home_objects;
  EXPECT_NEAR(moved, 2.0 * objects / 9, 40);
  EXPECT_LE(fleet.announced, 2 * moved);
  for (int number = 0; number < objects; ++number) {
    ASSERT_NE(seeker.open("/many/" + std::to_string(number)), nullptr);
  }
}

TEST_F(Lookups, NodeWithAnotherSecretNeitherGetsNorPlantsAnything) {
  ModelNode& stranger = fleet.add("stranger", "", "not the secret of this fleet");
  fleet.publish();
  stranger.hold("/planted", "bad bytes");
  fleet.announce();
  EXPECT_EQ(fetch(stranger), "from the origin");
  EXPECT_EQ(seeker.open("/planted"), nullptr);
  EXPECT_FALSE(stranger.peering.client().ask(holder.member, Borrow{"site", key, "", {}, 0, 9, 9}));
  EXPECT_EQ(holder.peering.stats().lent_bytes, 0);
}

TEST_F(Lookups, AnswerWithAnyByteChangedOrCutShortIsNotUsed) {
  bool past_the_end = false;
  for (std::size_t place = 0; !past_the_end; ++place) {
    for (const bool cut : {false, true}) {
      holder.interfere = [&](Kind, std::string& answer, auto&) {
        past_the_end = place + 1 == answer.size();
        answer[place] ^= 1;
        if (cut) answer.resize(place);
        return true;
      };
      fleet.clock = fleet.clock.load() + PeerClient::penalty;
      ASSERT_EQ(fetch(seeker), "from the origin") << place;
    }
  }
}

TEST_F(Lookups, EarlierAnswerDoesNotFitALaterRequest) {
  std::string first;
  holder.interfere = [&](Kind, std::string& answer, auto&) {
    if (first.empty()) first = answer;
    answer = first;
    return true;
  };
  EXPECT_EQ(fetch(seeker), "the bytes");
  EXPECT_EQ(fetch(seeker), "from the origin");
}

TEST_F(Lookups, SignedRequestIsRefusedIfCutShortOrMeantForAnother) {
  const std::string fields = to_wire(holder.member.id, std::uint64_t{1}, Kind::announce,
                                     Announce{NodeId{9}, {ObjectId{1}}, {ObjectId{2}}});
  const auto sealed = [&](std::size_t size) {
    return holder.secret.seal(request_context, fields.substr(0, size));
  };
  for (std::size_t size = 0; size < fields.size(); ++size) {
    EXPECT_FALSE(holder.peering.respond(sealed(size))) << size;
  }
  EXPECT_TRUE(holder.peering.respond(sealed(fields.size())));
  EXPECT_FALSE(seeker.peering.respond(sealed(fields.size())));
}

TEST(Rendezvous, WeightsArePinnedSoThatReleasesAgree) {
  EXPECT_EQ(HomeCandidate::of({}, "node-1").weight(object_id("site", "/index.html")),
            3117911388128092870U);
}

TEST(Wire, EveryNumberFlagAndLengthTakesEightBytes) {
  const auto number = [](char low) { return low + std::string(7, '\0'); };
  EXPECT_EQ(to_wire(Ping::Answer{{2, 3}, true}, Locate::Answer{{NodeId{4}}}, Read::Answer{"ab"}),
            number(2) + number(3) + number(1) + number(1) + number(4) + number(2) + "ab");
}

}  // namespace
}  // namespace allot::edge::fleet
