// Seeded runs of the real lookup and placement code on fleets of 10, 100 and 1,000 nodes.
#include <fmt/format.h>
#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "fleet/model_fleet.h"
#ifdef ALLOT_NETWORK_PLACEMENT
#include "edge/fleet/placement/network_chooser.h"
#endif

namespace allot::edge::fleet {
namespace {

struct Figures {
  double questions_per_miss = 0;
  double batches_per_miss = 0;
  double from_peers = 0;
  double homes_moved = 0;
};

/// Each node has the same store and the same rate of requests, whatever the size of the fleet.
class Simulation {
 public:
  static constexpr int objects_per_node = 8;

  explicit Simulation(int size) : size_(size) {
    fleet_.capacity = objects_per_node;
    for (int region = 0; region < 3; ++region) {
      const std::string hub = "hub-" + std::to_string(region);
      fleet_.topology.links.push_back({hub, "core", 100 * MiB});
      for (int site = region; site < 9; site += 3) {
        fleet_.topology.links.push_back({"site-" + std::to_string(site), hub, 400 * MiB});
      }
    }
    while (std::ssize(fleet_.nodes) < size) join();
    fleet_.publish();
  }

  Figures run() {
    Figures figures;
    play(objects_per_node + 4);
    for (auto& count : fleet_.messages) count = 0;
    misses_ = from_peers_ = 0;
    play(std::max(12, 6000 / size_));
    const auto questions = fleet_.sent(Kind::locate) + fleet_.sent(Kind::borrow) +
                           fleet_.sent(Kind::read) + fleet_.sent(Kind::give_back);
    figures.questions_per_miss = static_cast<double>(questions) / misses_;
    figures.batches_per_miss = static_cast<double>(fleet_.sent(Kind::announce)) / misses_;
    figures.from_peers = from_peers_ / misses_;
    measure_join(figures);
    return figures;
  }

 private:
  static std::unique_ptr<Chooser> make_chooser([[maybe_unused]] Host& host) {
#ifdef ALLOT_NETWORK_PLACEMENT
    return std::make_unique<placement::NetworkChooser>([&host] { return host.now(); });
#else
    return std::make_unique<Chooser>();
#endif
  }

  void join() {
    const std::size_t number = fleet_.nodes.size();
    fleet_.add("node-" + std::to_string(number), "site-" + std::to_string(number % 9));
  }

  /// In a round each node gets one request, for one of a Zipf-like library that grows with the
  /// fleet, and sends its batches: the least that batching can save.
  void play(int rounds) {
    std::uniform_real_distribution<double> exponent(0, std::log(20.0 * objects_per_node * size_));
    for (int round = 1; round <= rounds; ++round) {
      for (const auto& node : fleet_.nodes) {
        const std::string key = "/" + std::to_string(std::lround(std::exp(exponent(random_))));
        if (node->holds(key)) continue;
        ++misses_;
        if (const auto transfer = node->open(key)) {
          ++from_peers_;
          ASSERT_EQ(drain(*transfer, key.size()), key);
        }
        node->hold(key, key);
        if (round % 2 == 0) node->report_evictions();
        node->peering.announce();
      }
      fleet_.clock = fleet_.clock.load() + std::chrono::seconds(1);
    }
    fleet_.publish();
  }

  void measure_join(Figures& figures) {
    const ViewPtr before = fleet_[0].peering.view();
    join();
    fleet_.publish();
    const ViewPtr after = fleet_[0].peering.view();
    const int objects = std::max(20'000, 100 * size_);
    for (int number = 0; number < objects; ++number) {
      const ObjectId object = object_id("site", std::to_string(number));
      const NodeId home = choose_homes(object, after->candidates())[0].node;
      if (home == choose_homes(object, before->candidates())[0].node) continue;
      ASSERT_EQ(home, fleet_.nodes.back()->member.id);
      figures.homes_moved += 1.0 / objects;
    }
  }

  int size_;
  ModelFleet fleet_{0, make_chooser};
  std::mt19937_64 random_{8};
  double misses_ = 0;
  double from_peers_ = 0;
};

TEST(FleetSimulation, MessagesPerMissDoNotGrowAndAJoinMovesOneNthOfTheHomes) {
  fmt::print("nodes  questions/miss  batches/miss  from peers  homes moved x N\n");
  std::vector<double> messages;
  for (const int size : {10, 100, 1000}) {
    const Figures figures = Simulation(size).run();
    const double joined = size + 1;
    fmt::print("{:5}  {:14.2f}  {:12.2f}  {:10.2f}  {:15.2f}\n", size, figures.questions_per_miss,
               figures.batches_per_miss, figures.from_peers, figures.homes_moved * joined);
    EXPECT_GT(figures.from_peers, 0.15);
    EXPECT_LT(figures.questions_per_miss, 2);
    // Two homes hear of the object, and two of the one that it evicts.
    EXPECT_LE(figures.batches_per_miss, 4);
    EXPECT_NEAR(figures.homes_moved * joined, 1, 0.25);
    messages.push_back(figures.questions_per_miss + figures.batches_per_miss);
  }
  // Ten nodes send fewer still, as each is its own home for a fifth of the objects.
  EXPECT_LT(messages[2], messages[1] * 1.1);
}

}  // namespace
}  // namespace allot::edge::fleet
