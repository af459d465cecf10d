// A store that is open read-only, beside a writer that moves what it holds.
#include <atomic>
#include <random>
#include <thread>

#include "faults/simulated_disk.h"
#include "inspect/image.h"
#include "inspect/verify.h"
#include "store/fixture.h"

namespace allot::test {
namespace {

class View : public StoreTest {
 protected:
  static constexpr int keys = 100;

  static std::string steady_value(int number) {
    return bytes_for(number, number % 10 == 0 ? 50'000 : 6000);
  }

  /// Steady objects lie between others that are rewritten, so the compactor moves them.
  void fill() {
    for (int i = 0; i < keys; ++i) {
      ASSERT_TRUE(directory("steady").put(key_for(i), steady_value(i), {.pin = true}));
      for (int j = 0; j < 2; ++j) rewrite(2 * i + j);
    }
    ASSERT_TRUE(store().flush());
  }

  void rewrite(std::uint64_t number) {
    static const std::string value(8000, 'x');
    ASSERT_TRUE(
        directory("changing")
            .put(key_for(number), value, {.metadata = std::to_string(++writes_), .pin = true}));
    ASSERT_FALSE(directory("busy").put(key_for(writes_), value).failed());
  }

  void churn(int writes) {
    for (int i = 0; i < writes; ++i) rewrite(random_() % (2 * keys));
  }

  Store open_view(const store::Wiring& wiring = {}) {
    const auto log = [](LogLevel level, std::string_view message) {
      EXPECT_EQ(level, LogLevel::info) << message;
    };
    return must(store::open_wired(path(), {.mode = OpenMode::read_only, .log = log}, wiring));
  }

  static void expect_all_in(const Store& view) {
    const Directory steady = must(view.find_directory("steady"));
    for (int i = 0; i < keys; ++i)
      ASSERT_TRUE(value_of(steady, key_for(i)) == steady_value(i)) << i;
    EXPECT_EQ(must(steady.list_keys()).keys.size(), std::size_t{keys});
  }

  std::mt19937 random_{1};
  std::uint64_t writes_ = 0;
};

TEST_F(View, FindsWhatWasMovedAfterItWasOpenedAndGivesNoOtherVersion) {
  fill();
  const Store view = open_view();
  const Directory changing = must(view.find_directory("changing"));
  const std::string first(must(changing.get(key_for(0))).metadata());
  for (int round = 0; round < 3; ++round) {
    churn(1000);
    Queue queue = must(view.queue());
    queue.get(must(view.find_directory("steady")), key_for(10), {},
              [](const Lookup<Object>& found) { EXPECT_TRUE(found); });
    while (queue.pending() > 0) queue.wait();
    expect_all_in(view);
    const Lookup<Object> found = changing.get(key_for(0));
    EXPECT_TRUE(found.missed() || found->metadata() == first);
  }
}

TEST_F(View, FindsWhatIsMovedAtAnyPointOfItsOpening) {
  const auto disk = std::make_shared<SimulatedDisk>();
  wiring_ = {.device = disk, .background = false, .metadata = false, .identity = 1};
  fill();
  for (int stop = 1; stop < 1700; stop += 120) {
    SCOPED_TRACE(stop);
    int reads = 0;
    disk->set_hook([&](const Step& /*step*/) {
      if (++reads == stop) churn(600);
      return 0;
    });
    const Store view = open_view(wiring_);
    disk->set_hook({});
    expect_all_in(view);
  }
}

using ThreadedView = View;

TEST_F(ThreadedView, MissesNothingAndSeesNoDamageBesideABusyWriter) {
  wiring_ = {};
  fill();
  const std::jthread writer([&](const std::stop_token& stop) {
    while (!stop.stop_requested()) churn(1);
  });
  for (int i = 0; i < 10 && !HasFailure(); ++i) {
    expect_all_in(open_view());
    for (const inspect::Damage& damage :
         must(inspect::verify(must(inspect::open_to_read(path())), path(), {})).damage)
      ADD_FAILURE() << damage.problem;
  }
}

}  // namespace
}  // namespace allot::test
