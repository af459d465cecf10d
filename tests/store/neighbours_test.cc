// Noisy and modest tenants share a full store, with its threads running. No limit is ever broken.
#include <algorithm>
#include <atomic>
#include <deque>
#include <limits>
#include <map>
#include <random>
#include <vector>

#include "store/fixture.h"

namespace allot::test {
namespace {

struct Habits {
  /// A modest tenant removes objects to stay within its minimum.
  bool modest = false;
  std::uint64_t largest_minimum = 0;
  std::uint64_t largest_object = 0;
  bool takes_maximums = true;
};

/// Random calls to one directory, and what the limits then promise. One thread uses it.
class Tenant {
 public:
  Tenant(const Store& store, const std::string& name, Habits habits, std::uint64_t seed,
         const std::atomic<std::int64_t>& seconds)
      : directory_(must(store.directory(name))),
        part_size_(store.part_size()),
        habits_(habits),
        random_(seed),
        seconds_(seconds) {}

  void step() {
    const std::uint64_t choice = below(1000);
    const std::string key = key_for(below(1 + below(habits_.modest ? 60 : 400)));
    if (choice < 600) return write(key);
    if (choice < 850) return check(key);
    if (choice < 920) return lease(key);
    if (choice < 960) return remove(key);
    if (choice < 980) return check_all();
    if (choice < 997) return change_limits();
    ASSERT_TRUE(directory_.purge());
    values_.clear();
  }

  void check_all() {
    std::vector<std::string> keys;
    for (const auto& [key, value] : values_) keys.push_back(key);
    for (const std::string& key : keys) check(key);
  }

  /// How often an object was found that only the minimum had kept.
  std::uint64_t protected_hits = 0;

 private:
  static constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
  static constexpr std::size_t most_leases = 2;

  struct Value {
    std::string_view bytes;
    bool pinned = false;
    /// The clock may move during the put, so it expires somewhere between these two.
    std::int64_t lives_until = never;
    std::int64_t gone_from = never;
    /// It was held whole, and the directory has been within its minimum ever since.
    bool protected_by_minimum = false;
  };
  struct Lease {
    Reader reader;
    std::string_view held;
  };

  std::uint64_t below(std::uint64_t bound) { return random_() % bound; }

  std::string_view any_bytes() {
    static const std::string noise = bytes_for(1, 2 * MiB);
    const std::uint64_t size = below(below(4) == 0 ? 2000 : habits_.largest_object);
    return std::string_view(noise).substr(below(MiB), size);
  }

  /// At least what an object adds to held_bytes.
  [[nodiscard]] std::uint64_t charge(std::uint64_t size) const {
    return size + (size / part_size_ + 2) * 96;
  }

  [[nodiscard]] std::uint64_t live_bytes() const {
    std::uint64_t sum = 0;
    for (const auto& [key, value] : values_)
      if (value.gone_from > seconds_) sum += charge(value.bytes.size());
    return sum;
  }

  [[nodiscard]] std::uint64_t leased_bytes() const {
    std::uint64_t sum = 0;
    for (const Lease& lease : leases_) sum += charge(lease.reader.info().size);
    return sum;
  }

  [[nodiscard]] std::uint64_t unevictable_bytes() const {
    std::uint64_t sum = leased_bytes();
    for (const auto& [key, value] : values_) sum += value.pinned ? charge(value.bytes.size()) : 0;
    return sum;
  }

  void forfeit_protection() {
    for (auto& [key, value] : values_) value.protected_by_minimum = false;
  }

  void remove(const std::string& key) {
    ASSERT_TRUE(directory_.remove(key));
    values_.erase(key);
  }

  /// Whether the directory stays within its minimum with `size` bytes more.
  bool make_room(std::uint64_t size) {
    const auto fits = [&] { return live_bytes() + charge(size) <= settings_.min_capacity; };
    const std::uint64_t budget = std::max(settings_.min_capacity, habits_.largest_minimum / 4);
    while (habits_.modest && !values_.empty() && live_bytes() + charge(size) > budget) {
      const auto victim = std::next(values_.begin(), static_cast<int>(below(values_.size())));
      const std::string key = victim->first;
      check(key);
      remove(key);
    }
    if (!fits()) forfeit_protection();
    return fits();
  }

  void write(const std::string& key) {
    if (habits_.modest) check(key);
    Value value{any_bytes()};
    value.protected_by_minimum = make_room(value.bytes.size());
    const std::uint64_t way = below(8);
    const bool may_pin = unevictable_bytes() + value.bytes.size() < habits_.largest_minimum / 2;
    value.pinned = way > 1 && may_pin && below(10) == 0;
    PutOptions options{.pin = value.pinned};
    const auto ttl = static_cast<std::int64_t>(below(5) == 0 ? 1 + below(60) : 0);
    if (ttl > 0) options.ttl = std::chrono::seconds(ttl);
    if (ttl > 0) value.lives_until = seconds_ + ttl;
    values_.erase(key);
    if (way == 0) return abandon(key, value.bytes);
    const PutResult result = way == 1  ? declare_and_fill(key, value.bytes, options)
                             : way < 4 ? stream(key, value.bytes, way == 2, options)
                                       : directory_.put(key, value.bytes, options);
    if (ttl > 0) value.gone_from = seconds_ + ttl;
    ASSERT_FALSE(result.failed()) << result.error().message();
    if (result) values_[key] = value;
    if (result || !value.protected_by_minimum) return;
    if (result.reason() == Declined::superseded && value.lives_until <= seconds_) return;
    ASSERT_EQ(result.reason(), Declined::no_room) << directory_.name() << ", way " << way;
  }

  PutResult stream(const std::string& key, std::string_view bytes, bool tell_size,
                   const PutOptions& options) {
    const auto size = tell_size ? std::optional<std::uint64_t>(bytes.size()) : std::nullopt;
    Writer writer = must(directory_.write(key, size, options));
    for (std::size_t at = 0, piece = 0; at < bytes.size(); at += piece) {
      piece = 1 + below(60'000);
      if (PutResult result = writer.append(bytes.substr(at, piece)); !result) return result;
    }
    return writer.commit();
  }

  void abandon(const std::string& key, std::string_view bytes) {
    ASSERT_FALSE(must(directory_.write(key)).append(bytes).failed());
  }

  PutResult declare_and_fill(const std::string& key, std::string_view bytes,
                             const PutOptions& options) {
    const Lookup<Reader> reader = directory_.declare(key, bytes.size(), options);
    if (reader.failed()) return reader.error();
    if (!reader) return Declined::no_room;  // It gives no reason.
    for (std::size_t at = 0; at < bytes.size(); at += part_size_) {
      PutResult result = reader->fill(at, bytes.substr(at, part_size_));
      if (result) continue;
      remove(key);
      return result;
    }
    return {};
  }

  void check(const std::string& key) {
    SCOPED_TRACE(directory_.name() + "/" + key);
    const std::int64_t before = seconds_;
    // Before the get: what it finds is protected only if the minimum held by then.
    const bool within_minimum = habits_.modest && live_bytes() <= settings_.min_capacity;
    const Lookup<Object> found = directory_.get(key);
    ASSERT_FALSE(found.failed()) << found.error().message();
    const auto known = values_.find(key);
    if (known == values_.end()) {
      ASSERT_TRUE(found.missed()) << "it has come back";
      return;
    }
    Value& value = known->second;
    if (!found) {
      const bool may_have_expired = value.lives_until <= seconds_;
      EXPECT_TRUE(may_have_expired || !value.pinned) << "a pin was lost";
      EXPECT_TRUE(may_have_expired || !value.protected_by_minimum)
          << "lost with " << live_bytes() << " bytes, under a minimum of " << settings_.min_capacity
          << " and a maximum of " << settings_.max_capacity.value_or(0);
      return remove(key);
    }
    ASSERT_LT(before, value.gone_from) << "it has expired";
    ASSERT_TRUE(found->bytes() == value.bytes);
    if (value.protected_by_minimum && !value.pinned) ++protected_hits;
    value.protected_by_minimum |= within_minimum;
  }

  void lease(const std::string& key) {
    if (leases_.size() == most_leases) {
      const Lease& oldest = leases_.front();
      const Lookup<Object> found = oldest.reader.read({0, oldest.held.size()});
      ASSERT_TRUE(found && found->bytes() == oldest.held) << directory_.name() << " lost a lease";
      leases_.pop_front();
    }
    const Lookup<Reader> reader = directory_.open(key);
    if (!reader || reader->held_from(0) == 0) return;
    ASSERT_TRUE(values_.contains(key));
    leases_.push_back({*reader, values_[key].bytes.substr(0, reader->held_from(0))});
  }

  void change_limits() {
    check_all();
    settings_.min_capacity = below(5) == 0 ? 0 : habits_.largest_minimum >> below(3);
    settings_.max_capacity.reset();
    if (habits_.takes_maximums && below(2) == 0) {
      const std::uint64_t slack = below(3) == 0 ? 0 : below(8 * habits_.largest_object);
      settings_.max_capacity = std::max(settings_.min_capacity, unevictable_bytes() + 1) + slack;
    }
    settings_.policy = below(2) == 0 ? "auto" : policy_names()[below(policy_names().size())];
    // Where old versions under lease leave no way to keep both limits, the new maximum wins.
    const bool must_shed = live_bytes() + leased_bytes() > settings_.max_capacity.value_or(never);
    if (must_shed || live_bytes() > settings_.min_capacity) forfeit_protection();
    ASSERT_TRUE(directory_.configure(settings_));
    check_all();
  }

  Directory directory_;
  std::uint64_t part_size_;
  Habits habits_;
  std::mt19937_64 random_;
  const std::atomic<std::int64_t>& seconds_;
  DirectorySettings settings_;
  std::map<std::string, Value> values_;
  std::deque<Lease> leases_;
};

class ThreadedNeighboursTest : public StoreTest, public ::testing::WithParamInterface<int> {
 protected:
  ThreadedNeighboursTest() {
    wiring_.background = true;
    options_.capacity = 16 * MiB;
    options_.flush_interval = std::chrono::milliseconds(20);
    options_.clock = [this] { return now_ + std::chrono::seconds(seconds_.load()); };
  }
  void TearDown() override { store_.reset(); }

  /// The first is noisy. The minimums of three such groups stay under 80% of the store.
  std::vector<Tenant> make_group(int group) {
    std::vector<Tenant> tenants;
    for (const Habits habits : {Habits{false, 512 * KiB, 300 * KiB, group != 0},
                                Habits{true, 3 * MiB, 300 * KiB}, Habits{true, 512 * KiB, 60 * KiB},
                                Habits{true, 96 * KiB, 8 * KiB}, Habits{true, 16 * KiB, 2 * KiB}}) {
      const std::string name = std::to_string(group) + "-" + std::to_string(tenants.size());
      tenants.emplace_back(store(), name, habits, GetParam() * 100 + group * 10 + tenants.size(),
                           seconds_);
    }
    return tenants;
  }

  void check_maximums() {
    for (const DirectoryStats& one : store().stats().directories)
      ASSERT_LE(one.held_bytes, one.settings.max_capacity.value_or(options_.capacity)) << one.name;
  }

  // One thread drives both kinds, so that the noise for each modest call is the same on any
  // machine.
  void run_group(std::vector<Tenant>& tenants) {
    for (std::size_t step = 0; step < 2000 && !HasFailure(); ++step) {
      tenants[0].step();
      tenants[1 + step % (tenants.size() - 1)].step();
      if (step % 4 == 0) check_maximums();
      if (step % 32 == 0) ++seconds_;
    }
  }

  std::atomic<std::int64_t> seconds_{0};
};

TEST_P(ThreadedNeighboursTest, NoMinimumOrMaximumIsEverBroken) {
  std::vector<std::vector<Tenant>> groups = {make_group(0), make_group(1), make_group(2)};
  {
    std::vector<std::jthread> threads;
    for (auto& group : groups) threads.emplace_back([&] { run_group(group); });
  }
  std::uint64_t protected_hits = 0;
  for (auto& group : groups) {
    for (Tenant& tenant : group) {
      tenant.check_all();
      protected_hits += tenant.protected_hits;
    }
  }
  if (HasFailure()) return;
  EXPECT_GT(protected_hits, 1000U);
  EXPECT_GT(stats_of("0-0").counters.evictions, 0U) << "the store was never full";
}

INSTANTIATE_TEST_SUITE_P(Threaded, ThreadedNeighboursTest, ::testing::Range(1, 3));

}  // namespace
}  // namespace allot::test
