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

/// The workload, in stages that each end with a kill, so that a run need not start at the first.
/// Together they hold creation, overwrites, removals, a purge, compaction, two resizes, recovery,
/// eviction and moves of space between directories.
class Stage {
 public:
  static constexpr int count = 6;

  Stage(int number, const Crash& before)
      : model(before.model),
        workload(model, number),
        machine({before.remains.disk->after_kill(), before.remains.metadata}),
        number_(number) {}

  /// Stops early once `after_each_call` returns false.
  void run(SimulatedDisk::Hook hook, std::function<bool()> after_each_call) {
    machine.disk().set_hook(std::move(hook));
    after_each_call_ = std::move(after_each_call);
    repeat(1, [&] {
      // The one step that fails may be among these.
      if (!machine.recover()) must(machine.recover());
      model.check_recovered(machine.store());
      has_recovered = true;
    });
    const Store& store = machine.store();
    if (number_ == 0) repeat(1, [&] { workload.give_each_directory_a_share(store); });
    if (number_ == 1) repeat(1, [&] { workload.resize(store, 9 * MiB); });
    if (number_ == 4) workload.outgrow_the_store();
    if (number_ < 5) repeat(200, [&] { workload.step(store); });
    if (number_ == 0) repeat(1, [&] { workload.purge(store, 1); });
    if (number_ == 2) repeat(1, [&] { workload.resize(store, 8 * MiB); });
    if (number_ < 5) return;
    // One directory asks for more than its share holds, and the others for nothing.
    std::mt19937 random(1);
    const auto request = [&] { workload.request(store, random() % Model::keys_per_directory); };
    repeat(400, request);
    for (int more = 0; more < 40 && store.allocation().moves.empty(); ++more) repeat(100, request);
    repeat(1, [&] { workload.flush(store); });
  }

  [[nodiscard]] Crash kill() const { return {machine.after_kill(), model}; }
  [[nodiscard]] Crash kill_with_notes() const {
    Crash crash{machine.after_kill_with_notes(), model};
    crash.model.is_only_killed = true;
    return crash;
  }
  [[nodiscard]] Crash cut_power(Cut cut, std::uint64_t seed) const {
    return {machine.after_power_cut(cut, seed), model};
  }

  Model model;
  Workload workload;
  Machine machine;
  bool has_recovered = false;

 private:
  void repeat(int times, const std::function<void()>& call) {
    for (int i = 0; i < times && going_; ++i) {
      call();
      going_ = after_each_call_();
    }
  }

  int number_;
  std::function<bool()> after_each_call_;
  bool going_ = true;
};

/// Returns how many crashes it checked.
std::uint64_t run_with_power_cuts(Stage& stage, std::uint64_t stride) {
  std::uint64_t steps = 0;
  std::uint64_t cuts = 0;
  bool checking = false;
  // Checked once the call is over, when the store can be asked what it has evicted.
  std::vector<std::pair<std::uint64_t, Crash>> crashes;
  const auto before_step = [&](const Step& step) {
    if (checking || ++steps % stride != sweep_offset() % stride) return 0;
    crashes.emplace_back(steps, stage.cut_power(Cut::loses_all, steps));
    if (step.kind == Step::Kind::read) return 0;
    if (stage.has_recovered) crashes.emplace_back(steps, stage.kill_with_notes());
    crashes.emplace_back(steps, stage.cut_power(Cut::reorders, steps));
    crashes.emplace_back(steps, stage.cut_power(Cut::tears, steps));
    return 0;
  };
  stage.run(before_step, [&] {
    checking = true;
    for (auto& [step, crash] : crashes) {
      EXPECT_NO_THROW(std::move(crash).check(&stage.machine.store())) << "step " << step;
    }
    cuts += std::exchange(crashes, {}).size();
    checking = false;
    return !::testing::Test::HasFailure();
  });
  stage.machine.disk().set_hook({});
  return cuts;
}

TEST(Sweep, APowerCutOrAKillAtAnyStepBreaksNoPromise) {
  Crash before;
  std::uint64_t cuts = 0;
  for (int number = 0; number < Stage::count && !HasFailure(); ++number) {
    SCOPED_TRACE("stage " + std::to_string(number));
    Stage stage(number, before);
    cuts += run_with_power_cuts(stage, number_from_environment("ALLOT_SWEEP_STRIDE", 97));
    before = stage.kill();
    if (number < Stage::count - 1) continue;
    EXPECT_GT(stage.machine.store().stats().counters.evictions, 0);
    EXPECT_FALSE(stage.machine.store().allocation().moves.empty());
  }
  std::cout << cuts << " crashes\n";
}

/// False, with the stage run to its end, if it has fewer steps than that.
bool run_with_failed_step(Stage& stage, std::uint64_t failing) {
  std::uint64_t steps = 0;
  Step failed;
  int failures = 0;
  int calls_since = 0;
  const auto before_step = [&](const Step& step) {
    // The store tries a read or write twice, so the second try fails too.
    if (++steps == failing) failed = step;
    if (steps < failing || failures == 2 || step != failed) return 0;
    failures += step.size > 0 ? 1 : 2;
    stage.workload.expect_errors();
    allow_for_failure(step, stage.model);
    return step.kind != Step::Kind::read && failing % 3 == 0 ? ENOSPC : EIO;
  };
  stage.run(before_step, [&] {
    if (steps < failing) return true;
    failures = 2;
    if (calls_since == 0 && failed.kind != Step::Kind::read) {
      stage.cut_power(Cut::reorders, failing).check();
    }
    return ++calls_since < 40;
  });
  stage.machine.disk().set_hook({});
  if (steps < failing) return false;
  const Store& store = stage.machine.store();
  stage.model.check_running(store);
  // The first may report the failure. The second must work.
  stage.workload.flush(store);
  must(store.flush());
  stage.model.apply({Event::Kind::flushed});
  stage.cut_power(Cut::loses_all, 0).check();
  return true;
}

TEST(Sweep, AFailureOfAnyStepBreaksNoPromise) {
  const std::uint64_t stride = number_from_environment("ALLOT_SWEEP_STRIDE", 131);
  Crash before;
  std::uint64_t runs = 0;
  for (int number = 0; number < Stage::count; ++number) {
    for (std::uint64_t step = 1 + sweep_offset() % stride;; step += stride, ++runs) {
      Stage stage(number, before);
      bool reached = true;
      EXPECT_NO_THROW(reached = run_with_failed_step(stage, step))
          << "stage " << number << ", step " << step;
      if (reached) continue;
      before = stage.kill();
      break;
    }
  }
  EXPECT_GT(runs * stride, 1000);
  std::cout << runs << " steps failed in turn\n";
}

}  // namespace
}  // namespace allot::test
