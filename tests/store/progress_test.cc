// Whatever is pinned, leased, purged or configured, puts find room at a bounded cost in writes.
#include <deque>
#include <random>
#include <vector>

#include "store/fixture.h"

namespace allot::test {
namespace {

class ProgressTest : public StoreTest, public ::testing::WithParamInterface<int> {
 protected:
  std::uint64_t below(std::uint64_t bound) { return random_() % bound; }
  std::string any_key() { return key_for(below(1 + below(keys_))); }

  void step() {
    const std::size_t number = below(1 + below(has_maximum_.size()));
    const Directory chosen = directory("d" + std::to_string(number));
    const std::uint64_t choice = below(1000);
    if (choice < 900) {
      request_and_put(chosen, has_maximum_[number]);
    } else if (choice < 930) {
      ASSERT_TRUE(chosen.remove(any_key()));
    } else if (choice < 990) {
      lease(chosen);
    } else if (choice < 995) {
      now_ += std::chrono::seconds(below(30));
      ASSERT_TRUE(store().flush());
    } else if (choice < 999) {
      configure(chosen, number);
    } else {
      ASSERT_TRUE(chosen.purge());
    }
  }

  void request_and_put(const Directory& chosen, bool has_maximum) {
    const std::string key = any_key();
    if (chosen.get(key) && below(8) != 0) return;
    const std::size_t size = below(10) == 0 ? below(100'000) : below(typical_size_);
    PutOptions options{.pin = below(20) == 0 && store().stats().pinned_bytes < 2 * MiB};
    if (below(4) == 0) options.ttl = std::chrono::seconds(1 + below(100));
    const PutResult result = chosen.put(key, bytes_for(1, size), options);
    offered_ += size;
    ASSERT_FALSE(result.failed()) << result.error().message();
    // Under a maximum, the directory's own pins and leases can leave no room.
    ASSERT_TRUE(result || result.reason() == Declined::by_policy || has_maximum);
  }

  void lease(const Directory& chosen) {
    if (below(4) == 0) {
      writers_.push_back(must(chosen.write(any_key())));
      ASSERT_FALSE(writers_.back().append(bytes_for(1, 50'000)).failed());
      offered_ += 50'000;
      if (writers_.size() > 10) writers_.pop_front();
      return;
    }
    const Lookup<Reader> reader =
        below(8) == 0 ? chosen.declare(any_key(), MiB, {.metadata = bytes_for(1, 4000)})
                      : chosen.open(any_key());
    if (reader && reader->info().size > store().part_size()) readers_.push_back(*reader);
    if (readers_.size() > 20) readers_.pop_front();
  }

  void configure(const Directory& chosen, std::size_t number) {
    DirectorySettings settings;
    if (below(2) == 0) settings.policy = policy_names()[below(policy_names().size())];
    if (below(3) == 0) settings.min_capacity = below(MiB);
    if (below(3) == 0) settings.max_capacity = settings.min_capacity + 1 + below(3 * MiB);
    ASSERT_TRUE(chosen.configure(settings));
    has_maximum_[number] = settings.max_capacity.has_value();
  }

  std::mt19937_64 random_{static_cast<std::uint64_t>(GetParam())};
  const std::uint64_t keys_ = 200 << below(5);
  const std::size_t typical_size_ = 2000 << below(4);
  std::vector<bool> has_maximum_ = std::vector<bool>(1 + below(6));
  std::deque<Reader> readers_;
  std::deque<Writer> writers_;
  std::uint64_t offered_ = 0;
};

TEST_P(ProgressTest, PutsFindRoomAtABoundedCost) {
  for (int round = 0; round < 10 && !HasFailure(); ++round) {
    const std::uint64_t before = store().stats().written_bytes;
    offered_ = 0;
    for (int i = 0; i < 1000 && !HasFailure(); ++i) step();
    EXPECT_LT(store().stats().written_bytes - before, 5 * offered_ + options_.capacity) << round;
  }
}

using WeakShareProgressTest = StoreTest;

TEST_F(WeakShareProgressTest, OneThatHoldsOnlyAnOpenObjectStopsNoOthersPuts) {
  wiring_.simulate = true;
  const Directory weak = directory("weak");
  const Directory busy = directory("busy");
  ASSERT_TRUE(weak.configure({.weight = 0, .policy = "last-update"}));
  ASSERT_TRUE(busy.configure({.min_capacity = 1, .policy = "last-update"}));
  request(weak, 0, 400'000);
  const Reader reader = must(weak.open(key_for(0)));
  const std::string value(400'000, 'x');
  for (int i = 0; i < 3000; ++i) {
    (void)busy.get(key_for(i - 1 - i % 30));
    ASSERT_TRUE(busy.put(key_for(i), value)) << i;
  }
  EXPECT_LT(store().stats().written_bytes, 3000 * value.size() * 2);
}

INSTANTIATE_TEST_SUITE_P(Seeds, ProgressTest, ::testing::Range(0, 4));

}  // namespace
}  // namespace allot::test
