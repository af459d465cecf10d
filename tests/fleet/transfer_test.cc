#include <gmock/gmock.h>

#include <latch>
#include <thread>

#include "fleet/model_fleet.h"

namespace allot::edge::fleet {
namespace {

class Transfers : public testing::Test {
 protected:
  Transfers() {
    for (std::size_t index = 0; index < 4; ++index) {
      fleet[index].member.status.load = 0.2 * static_cast<double>(index);
    }
    fleet.publish();
    seeker.peering.configure({.peer_timeout = std::chrono::seconds(60)});
  }

  void hold_on(std::initializer_list<std::size_t> nodes, const std::string& validator = "v1") {
    for (const std::size_t index : nodes) fleet[index].hold("/big", body, validator);
    fleet.announce();
  }

  std::string fetch() {
    const auto transfer = seeker.open("/big");
    return transfer ? drain(*transfer, body.size()) : "";
  }

  void fail_after(std::size_t index, int reads) {
    fleet[index].interfere = [reads](Kind kind, auto&, auto&) mutable {
      return kind != Kind::read || reads-- > 0;
    };
  }

  std::uint64_t lent_by(std::size_t index) { return fleet[index].peering.stats().lent_bytes; }

  ModelFleet fleet{5};
  ModelNode& seeker = fleet[4];
  std::string body = seeded_bytes(12 * chunk_size + 123);
};

TEST_F(Transfers, RangeArrivesExactlyAndTheLoanEnds) {
  hold_on({0});
  const Range range{64 * KiB, 3 * chunk_size + 5};
  auto transfer = seeker.open("/big", range, "v1");
  EXPECT_EQ(transfer->size(), body.size());
  EXPECT_EQ(transfer->metadata(), "head of /big");
  EXPECT_TRUE(drain(*transfer, body.size()) == body.substr(range.offset, range.length));
  transfer.reset();
  EXPECT_EQ(fleet[0].peering.stats().loans, 0);
}

TEST_F(Transfers, LargeObjectComesFromSeveralPeersAtOnce) {
  hold_on({0, 1, 2, 3});
  std::latch all_reading(3);
  for (std::size_t index = 0; index < 4; ++index) {
    fleet[index].interfere = [&, first = true](Kind kind, auto&, auto&) mutable {
      if (kind == Kind::read && std::exchange(first, false)) all_reading.arrive_and_wait();
      return true;
    };
  }
  EXPECT_TRUE(fetch() == body);
  EXPECT_GT(std::min({lent_by(0), lent_by(1), lent_by(2)}), 0);
  EXPECT_EQ(lent_by(3), 0);
}

TEST_F(Transfers, PartsOfTwoVersionsAreNeverJoined) {
  hold_on({0});
  fleet[1].hold("/big", seeded_bytes(body.size(), 2), "v2");
  fleet.announce();
  EXPECT_TRUE(fetch() == body);
  EXPECT_EQ(lent_by(1), 0);
  EXPECT_EQ(seeker.open("/big", {}, "v3"), nullptr);
}

TEST_F(Transfers, HolderKeepsTheObjectUntilTheEnd) {
  body = seeded_bytes(40 * chunk_size);
  hold_on({0});
  const auto transfer = seeker.open("/big");
  fleet[0].evict("/big");
  EXPECT_TRUE(drain(*transfer, body.size()) == body);
}

TEST_F(Transfers, AnotherHolderTakesOverFromOneThatDies) {
  seeker.peering.configure({.peer_timeout = std::chrono::seconds(60), .max_sources = 1});
  hold_on({0, 1});
  fail_after(0, 3);
  EXPECT_TRUE(fetch() == body);
}

TEST_F(Transfers, WhenTheLastHolderDiesWhatCameIsRightAndAnErrorFollows) {
  hold_on({0});
  fail_after(0, 3);
  EXPECT_TRUE(fetch() == body.substr(0, 4 * chunk_size));
}

TEST_F(Transfers, PeerWithAPrefixGivesThatPrefix) {
  fleet[0].hold("/big", body, "v1", 3 * chunk_size);
  fleet.announce();
  EXPECT_TRUE(fetch() == body.substr(0, 3 * chunk_size));
}

TEST_F(Transfers, StalledPeerIsOvertakenByAnother) {
  hold_on({0, 1});
  std::latch stalled(1);
  fleet[0].interfere = [&](Kind kind, auto&, const Cancelled& cancelled) {
    if (kind != Kind::read) return true;
    stalled.count_down();
    while (!cancelled()) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    return false;
  };
  fleet[1].interfere = [&](Kind kind, auto&, auto&) {
    if (kind == Kind::read) stalled.wait();
    return true;
  };
  EXPECT_TRUE(fetch() == body);
}

TEST_F(Transfers, ObjectWithoutAValidatorComesWholeOrNotAtAll) {
  hold_on({0}, "");
  EXPECT_TRUE(fetch() == body);
  fail_after(0, 3);
  EXPECT_EQ(seeker.open("/big"), nullptr);
  body = seeded_bytes(Lender::max_size_without_validator + 1);
  hold_on({1}, "");
  EXPECT_EQ(seeker.open("/big"), nullptr);
}

TEST_F(Transfers, ReaderThatLeavesStopsTheTransfer) {
  body = seeded_bytes(40 * chunk_size);
  hold_on({0});
  EXPECT_NE(seeker.open("/big"), nullptr);
  EXPECT_LE(lent_by(0), 16 * chunk_size);
  EXPECT_EQ(fleet[0].peering.stats().loans, 0);
}

TEST_F(Transfers, LoansAreLimitedAndThoseLeftIdleEnd) {
  hold_on({0});
  const auto borrow = [&] {
    const Borrow request{.directory = "site", .key = "/big", .end = body.size()};
    return seeker.peering.client().ask(fleet[0].member, request).value().confirmed;
  };
  for (std::size_t loan = 0; loan < Lender::max_loans; ++loan) ASSERT_TRUE(borrow());
  EXPECT_FALSE(borrow());
  fleet.clock = Instant(2 * Lender::idle_limit);
  fleet.announce();
  EXPECT_TRUE(borrow());
}

}  // namespace
}  // namespace allot::edge::fleet
