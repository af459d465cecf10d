// Random mixes of every fault, over several lives of one store.
#include <gtest/gtest.h>

#include <cerrno>
#include <random>
#include <utility>
#include <vector>

#include "faults/checks.h"
#include "faults/crash.h"
#include "faults/rounds.h"
#include "faults/workload.h"

namespace allot::test {
namespace {

/// From an open to a crash, which may come before the open is over.
class Life {
 public:
  Life(Crash before, std::mt19937_64& random)
      : random_(random), model_(std::move(before.model)), machine_(std::move(before.remains)) {
    if (one_in(3)) failure_odds_ = one_in(4) ? 15 : 150;
    steps_left_ = 1 + random_() % (one_in(4) ? 8 : 200);
  }

  Crash run() {
    machine_.disk().set_hook([this](const Step& step) { return before(step); });
    while (!crash_) {
      const int failures = failures_;
      const Status opened = machine_.recover();
      if (opened) break;
      if (failures_ == failures) must(opened);
    }
    if (!crash_) model_.check_recovered(machine_.store());
    for (int calls = 0; !crash_; ++calls) {
      if (calls == 500) crash();
      if (one_in(100)) workload_.resize(machine_.store(), 8 * MiB + random_() % (2 * MiB));
      if (one_in(400)) flip_a_bit();
      workload_.step(machine_.store());
    }
    return std::move(*crash_);
  }

 private:
  bool one_in(std::uint64_t odds) { return random_() % odds == 0; }

  int before(const Step& step) {
    const bool is_read = step.kind == Step::Kind::read;
    if (!is_read && !crash_ && --steps_left_ == 0) crash();
    if (step.kind == Step::Kind::write && step.size > 0) writes_.push_back(step);
    // Opening reads so much that at the full rate it would never end.
    const bool again = std::exchange(just_failed_, std::nullopt) == step && !one_in(3);
    if (!again && (failure_odds_ == 0 || !one_in(failure_odds_ * (is_read ? 30 : 1)))) return 0;
    just_failed_ = step;
    ++failures_;
    workload_.expect_errors();
    allow_for_failure(step, model_);
    return !is_read && one_in(3) ? ENOSPC : EIO;
  }

  void flip_a_bit() {
    if (flip_a_written_bit(machine_.disk(), writes_, random_)) model_.apply({Event::Kind::damage});
  }

  void crash() { crash_ = {any_remains(machine_, random_), model_}; }

  std::mt19937_64& random_;
  Model model_;
  Workload workload_{model_, random_()};
  Machine machine_;
  std::uint64_t failure_odds_ = 0;
  int failures_ = 0;
  std::optional<Step> just_failed_;
  std::uint64_t steps_left_ = 0;
  std::vector<Step> writes_;
  std::optional<Crash> crash_;
};

TEST(Seeded, AnyMixOfFaultsBreaksNoPromise) {
  const std::vector<Crash> starts = starting_points();
  const auto run = [&](std::uint64_t seed) {
    std::mt19937_64 random(seed);
    Crash crash = starts[seed % starts.size()];
    crash.remains.disk = crash.remains.disk->after_kill();
    for (int life = 0; life < 4; ++life) crash = Life(std::move(crash), random).run();
    std::move(crash).check();
  };
  // In these, crashes and failures leave no extent free for the journal.
  for (const std::uint64_t seed : {5114, 5227}) EXPECT_NO_THROW(run(seed)) << seed;
  const std::uint64_t end = first_seed() + number_from_environment("ALLOT_SEEDS", 60);
  for (std::uint64_t seed = first_seed(); seed < end; ++seed) {
    EXPECT_NO_THROW(run(seed)) << "repeat it: tools/dev faults 1 0 " << seed;
  }
}

}  // namespace
}  // namespace allot::test
