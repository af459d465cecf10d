#include "edge/fleet/steering/steering.h"

#include <gmock/gmock.h>

#include <random>
#include <set>

namespace allot::edge::fleet {
namespace {

class Steering : public testing::Test {
 protected:
  Steering() {
    for (const char* name : {"a", "b", "c", "d"}) {
      nodes.push_back({.id = NodeId{nodes.size() + 1}, .name = name});
    }
  }

  /// As seen from node "a".
  std::string best(const char* client = "10.1.2.3", ObjectId object = {}) {
    std::vector<MemberPtr> members;
    members.reserve(nodes.size());
    for (const Member& node : nodes) members.push_back(std::make_shared<Member>(node));
    const Visit visit{IpAddress::parse(client).value(), object, [&] { return ++lookups, holders; },
                      [&](const Member& node) { return !silent.contains(node.name); }};
    const MemberPtr chosen = best_node(View(members), nodes[0].id, visit);
    return chosen ? chosen->name : "none";
  }

  static std::vector<AddressRange> ranges(const char* text) {
    return {AddressRange::parse(text).value()};
  }

  std::vector<Member> nodes;
  std::vector<NodeId> holders;
  std::set<std::string> silent;
  int lookups = 0;
};

TEST_F(Steering, ClientStaysUnlessAnotherNodeIsClearlyBetter) {
  nodes[0].status.load = 0.2;
  EXPECT_EQ(best(), "a");
  nodes[0].status.load = 0.6;
  EXPECT_NE(best(), "a");
}

TEST_F(Steering, RangeBeatsPreferenceWhichBeatsHoldingWhichBeatsLoad) {
  nodes[1].status.load = 0.7;
  holders = {nodes[1].id};
  EXPECT_EQ(best(), "b");
  nodes[2].preference = 1;
  EXPECT_EQ(best(), "c");
  nodes[3].ranges = ranges("10.1.0.0/16");
  EXPECT_EQ(best(), "d");
  EXPECT_EQ(best("10.2.0.1"), "c");
  EXPECT_EQ(lookups, 1);
}

TEST_F(Steering, FullNodeLosesToAnyOther) {
  nodes[3].ranges = ranges("10.1.0.0/16");
  nodes[3].preference = 9;
  nodes[3].status.load = 0.95;
  EXPECT_EQ(best(), "a");
}

TEST_F(Steering, EqualNodesShareTheClientsOfABusyOne) {
  nodes[0].status.load = 1;
  std::map<std::string, int> counts;
  for (std::uint64_t object = 0; object < 300; ++object) ++counts[best("::1", ObjectId{object})];
  for (const char* name : {"b", "c", "d"}) EXPECT_NEAR(counts[name], 100, 30);
}

TEST_F(Steering, NoClientGoesToAnUnhealthySilentOrForeignCaptiveNode) {
  std::mt19937 random(4);
  int redirects = 0;
  for (int round = 0; round < 2000; ++round) {
    std::set<std::string> allowed{"none"};
    silent.clear();
    for (Member& node : nodes) {
      const bool own = random() % 2 == 0;
      node.ranges = ranges(own ? "10.1.0.0/16" : "2001:db8::/32");
      node.captive = random() % 2 == 0;
      node.preference = static_cast<int>(random() % 3);
      node.status = {.health = static_cast<double>(random() % 5) / 4,
                     .load = static_cast<double>(random() % 5) / 4};
      if (node.name != "a" && random() % 5 == 0) silent.insert(node.name);
      if (node.status.health >= 0.5 && (own || !node.captive) && !silent.contains(node.name)) {
        allowed.insert(node.name);
      }
    }
    const std::string chosen = best();
    ASSERT_THAT(allowed, testing::Contains(chosen));
    redirects += static_cast<int>(chosen != "a" && chosen != "none");
  }
  EXPECT_GT(redirects, 500);
}

TEST(SteeringMark, ComesOffAgainAndRestoresTheHost) {
  for (const char* target : {"/a", "/a?", "/a?b=1", "/a&b", "/a?allot-steered=x&c"}) {
    Request request{.target = steered_url({}, target, "www.example.org")};
    ASSERT_TRUE(remove_steering_mark(request));
    EXPECT_EQ(request.target, target);
    EXPECT_EQ(request.headers.find("Host"), "www.example.org");
    EXPECT_FALSE(remove_steering_mark(request));
  }
}

TEST(SteeringMark, HostThatIsNoHostIsIgnored) {
  Request request{.target = "/a?allot-steered=x%0D%0ACookie:%201", .headers = {{"Host", "node"}}};
  EXPECT_TRUE(remove_steering_mark(request));
  EXPECT_EQ(request.headers.find("Host"), "node");
}

}  // namespace
}  // namespace allot::edge::fleet
