// A fault at each step of one workload. ALLOT_SWEEP_STRIDE=1 leaves out none.
#include <gtest/gtest.h>

#include <cerrno>
#include <iostream>
#include <random>
#include <utility>
#include <vector>

#include "faults/checks.h"
#include "faults/crash.h"
#include "faults/rounds.h"
#include "faults/workload.h"

namespace allot::test {
namespace {

/// Creation, overwrites, removals, a purge, compaction, two resizes, a kill and its recovery, and
/// then eviction and moves of space between directories.
class Script {
 public:
  /// Stops early once `after_each_call` returns false.
  void run(const SimulatedDisk::Hook& hook, const std::function<bool()>& after_each_call) {
    bool going = true;
    const auto repeat = [&](int times, const std::function<void()>& call) {
      for (int i = 0; i < times && going; ++i) {
        call();
        going = after_each_call();
      }
    };
    const auto any_call = [&] { workload.step(machine->store()); };
    repeat(1, [&] { start({}, hook); });
    repeat(200, any_call);
    repeat(1, [&] { workload.purge(machine->store(), 1); });
    repeat(1, [&] { workload.resize(machine->store(), 9 * MiB); });
    repeat(400, any_call);
    repeat(1, [&] { workload.resize(machine->store(), 8 * MiB); });
    repeat(50, any_call);
    repeat(1, [&] { start(machine->after_kill(), hook); });
    repeat(1, [&] { workload.outgrow_the_store(); });
    repeat(250, any_call);
    // One directory asks for more than its share holds, and the others for nothing.
    std::mt19937 random(1);
    repeat(600, [&] { workload.request(machine->store(), random() % Model::keys_per_directory); });
    repeat(1, [&] { workload.flush(machine->store()); });
  }

  [[nodiscard]] Crash cut_power(Cut cut, std::uint64_t seed) const {
    return {machine->after_power_cut(cut, seed), model};
  }

  Model model;
  Workload workload{model, 1};
  std::unique_ptr<Machine> machine;

 private:
  void start(Remains remains, const SimulatedDisk::Hook& hook) {
    machine = std::make_unique<Machine>(std::move(remains));
    machine->disk().set_hook(hook);
    // The one step that fails may be among these.
    if (!machine->recover()) must(machine->recover());
    model.check_recovered(machine->store());
  }
};

TEST(Sweep, APowerCutAtAnyStepBreaksNoPromise) {
  const std::uint64_t stride = number_from_environment("ALLOT_SWEEP_STRIDE", 29);
  Script script;
  std::uint64_t steps = 0;
  std::uint64_t cuts = 0;
  bool checking = false;
  // Checked once the call is over, when the store can be asked what it has evicted.
  std::vector<std::pair<std::uint64_t, Crash>> crashes;
  const auto before_step = [&](const Step& step) {
    if (checking || ++steps % stride != 0) return 0;
    crashes.emplace_back(steps, script.cut_power(Cut::loses_all, steps));
    if (step.kind == Step::Kind::read) return 0;
    crashes.emplace_back(steps, script.cut_power(Cut::reorders, steps));
    crashes.emplace_back(steps, script.cut_power(Cut::tears, steps));
    return 0;
  };
  script.run(before_step, [&] {
    checking = true;
    for (auto& [step, crash] : crashes) {
      EXPECT_NO_THROW(std::move(crash).check(&script.machine->store())) << "step " << step;
    }
    cuts += crashes.size();
    crashes.clear();
    checking = false;
    return !::testing::Test::HasFailure();
  });
  EXPECT_GT(script.machine->store().stats().counters.evictions, 0);
  EXPECT_FALSE(script.machine->store().allocation().moves.empty());
  script.machine.reset();
  std::cout << cuts << " power cuts in " << steps << " steps\n";
}

/// False if the script has fewer steps than that.
bool run_with_failed_step(std::uint64_t failing) {
  Script script;
  std::uint64_t steps = 0;
  Step failed;
  int failures = 0;
  int calls_since = 0;
  const auto before_step = [&](const Step& step) {
    // The store tries a read or write twice, so the second try fails too.
    if (++steps == failing) failed = step;
    if (steps < failing || failures == 2 || step != failed) return 0;
    failures += step.size > 0 ? 1 : 2;
    script.workload.expect_errors();
    allow_for_failure(step, script.model);
    return step.kind != Step::Kind::read && failing % 3 == 0 ? ENOSPC : EIO;
  };
  script.run(before_step, [&] {
    if (steps < failing) return true;
    failures = 2;
    if (calls_since == 0) script.cut_power(Cut::reorders, failing).check();
    return ++calls_since < 100;
  });
  if (steps < failing) return false;
  script.model.check_running(script.machine->store());
  script.workload.flush(script.machine->store());
  must(script.machine->store().flush());
  script.model.apply({Event::Kind::flushed});
  script.cut_power(Cut::loses_all, 0).check();
  return true;
}

TEST(Sweep, AFailureOfAnyStepBreaksNoPromise) {
  const std::uint64_t stride = number_from_environment("ALLOT_SWEEP_STRIDE", 59);
  std::uint64_t runs = 0;
  bool reached = true;
  for (std::uint64_t step = first_seed(); reached; step += stride, ++runs) {
    ASSERT_NO_THROW(reached = run_with_failed_step(step)) << "step " << step;
  }
  EXPECT_GT(runs * stride, 1000);
  std::cout << runs - 1 << " steps failed in turn\n";
}

}  // namespace
}  // namespace allot::test
