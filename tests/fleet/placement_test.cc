#include <gmock/gmock.h>

#include "edge/fleet/placement/link_report.h"
#include "edge/fleet/placement/network_chooser.h"
#include "fleet/model_fleet.h"

namespace allot::edge::fleet {
namespace {

/// The seeker is at "here":   near -100- here -80- hub -60- far,   hub -10- origin
class Placement : public testing::Test {
 protected:
  Placement() {
    fleet.topology = {
        {{"here", "near", 100}, {"here", "hub", 80}, {"hub", "far", 60}, {"hub", "origin", 10}},
        "origin"};
    fleet.publish();
  }

  MemberPtr at(const std::string& site) { return std::make_shared<Member>(Member{.site = site}); }

  std::string ranked(const std::vector<std::string>& sites) {
    std::vector<MemberPtr> holders;
    holders.reserve(sites.size());
    for (const std::string& site : sites) holders.push_back(at(site));
    seeker.chooser->rank(holders);
    std::string order;
    for (const MemberPtr& holder : holders) order += (order.empty() ? "" : " ") + holder->site;
    return order;
  }

  void pass(int seconds) {
    fleet.clock = fleet.clock.load() + std::chrono::seconds(seconds);
    fleet.publish();
  }

  ModelFleet fleet{
      0, [](Host& host) {
        return std::make_unique<placement::NetworkChooser>([&host] { return host.now(); });
      }};
  ModelNode& seeker = fleet.add("seeker", "here");
  ModelNode& neighbour = fleet.add("neighbour", "here");
};

TEST_F(Placement, SourceWhoseSlowestLinkIsFastestComesFirst) {
  EXPECT_EQ(ranked({"far", "hub", "near", "here"}), "here near hub far");
}

TEST_F(Placement, NewTransferSharesALinkWithThoseOfEveryNode) {
  neighbour.chooser->count_transfers(at("near").get(), +1);
  pass(1);
  EXPECT_EQ(ranked({"far", "near"}), "near far");  // 100 / (0.18 + 1) against 60
  pass(60);
  EXPECT_EQ(ranked({"far", "near"}), "far near");  // 100 / (1 + 1)
  neighbour.chooser->count_transfers(at("near").get(), -1);
  pass(60);
  EXPECT_EQ(ranked({"far", "near"}), "near far");
  seeker.chooser->count_transfers(at("near").get(), +1);
  EXPECT_EQ(ranked({"far", "near"}), "far near");
}

TEST_F(Placement, OriginIsPreferredToASlowerPeer) {
  fleet.topology.links.push_back({"here", "remote", 5});
  fleet.publish();
  EXPECT_EQ(ranked({"remote", "unlisted", "far"}), "far");
}

TEST_F(Placement, FetchCostSumsTheSharesOfTrafficOnThePathFromTheBestSource) {
  seeker.chooser->count_bytes(at("near").get(), 2 * GiB);
  neighbour.chooser->count_bytes(at("far").get(), 1 * GiB);
  neighbour.chooser->count_bytes(nullptr, 3 * GiB);
  pass(1);
  const auto cost = [&](const std::vector<MemberPtr>& holders) {
    return seeker.chooser->fetch_cost(holders).value();
  };
  EXPECT_NEAR(cost({at("far"), at("near")}), 0.2, 1e-6);
  EXPECT_NEAR(cost({at("far")}), 0.4 + 0.1, 1e-6);
  EXPECT_NEAR(cost({}), 0.4 + 0.3, 1e-6);

  const auto report = placement::report_links(*seeker.peering.view(), fleet.topology);
  EXPECT_EQ(report.link_bytes, 10 * GiB);
  EXPECT_EQ(report.busiest_link, "here/hub");
  EXPECT_EQ(report.busiest_link_bytes, 4 * GiB);
  EXPECT_NEAR(report.balance, 100.0 / (4 * (4 + 16 + 1 + 9)), 1e-9);
}

TEST_F(Placement, WithoutLinksItHasNoOpinion) {
  fleet.topology = {};
  fleet.publish();
  EXPECT_EQ(ranked({"far", "near"}), "far near");
  EXPECT_FALSE(seeker.chooser->fetch_cost({}));
}

TEST(Paths, FollowTheFewestLinksAndThenTheWidest) {
  const placement::Paths paths(
      {{"a", "b", 1}, {"b", "d", 9}, {"a", "c", 5}, {"c", "d", 5}, {"b", "c", 9}, {"x", "y", 1}},
      "a");
  EXPECT_EQ(paths.from("b"), placement::Path{0});
  EXPECT_EQ(paths.from("d"), (placement::Path{3, 2}));
  EXPECT_EQ(paths.from("a"), placement::Path());
  EXPECT_EQ(paths.from("x"), std::nullopt);
}

}  // namespace
}  // namespace allot::edge::fleet
