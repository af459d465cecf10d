// The seeded runs again, with the store's threads. A seed fixes the calls, but not the steps.
#include <gtest/gtest.h>

#include <atomic>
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

/// Fails steps and crashes the machine, on whichever thread takes the step. It never touches the
/// model: the caller says beforehand what may fail, and collects the remains afterwards.
class Mishaps {
 public:
  Mishaps(Machine& machine, std::uint64_t seed, std::uint64_t steps_to_live)
      : machine_(machine), random_(seed), steps_left_(steps_to_live) {
    machine_.disk().set_hook([this](const Step& step) { return before(step); });
  }
  ~Mishaps() {
    machine_.disk().set_hook([](const Step&) { return EIO; });
  }

  /// One in `odds` of the steps that change the disk fails, and often its retry too. 0 for none.
  void fail_changes(std::uint64_t odds) {
    const auto held = machine_.disk().hold();
    change_odds_ = odds;
  }

  /// One of the coming reads fails, and perhaps its retry.
  void fail_a_read() {
    const auto held = machine_.disk().hold();
    reads_until_failure_ = 1 + random_() % 50;
  }

  void flip_a_bit() {
    const auto held = machine_.disk().hold();
    flip_a_written_bit(machine_.disk(), writes_, random_);
  }

  void crash() {
    const auto held = machine_.disk().hold();
    if (!remains_) remains_ = any_remains(machine_, random_);
  }

  [[nodiscard]] std::optional<Remains> remains() const {
    const auto held = machine_.disk().hold();
    return remains_;
  }

  [[nodiscard]] int failures() const {
    const auto held = machine_.disk().hold();
    return failures_;
  }

 private:
  int before(const Step& step) {
    const bool is_read = step.kind == Step::Kind::read;
    if (!is_read && --steps_left_ == 0) crash();
    if (step.kind == Step::Kind::write && step.size > 0) writes_.push_back(step);
    if (!(is_read ? read_fails(step) : change_fails(step))) return 0;
    ++failures_;
    return !is_read && random_() % 3 == 0 ? ENOSPC : EIO;
  }

  bool read_fails(const Step& step) {
    if (failed_read_ == step) {
      failed_read_.reset();
      return random_() % 3 != 0;
    }
    if (reads_until_failure_ == 0 || --reads_until_failure_ > 0) return false;
    failed_read_ = step;
    return true;
  }

  bool change_fails(const Step& step) {
    if (change_odds_ == 0) return false;
    const bool again = std::exchange(failed_change_, std::nullopt) == step && random_() % 3 != 0;
    if (!again && random_() % change_odds_ != 0) return false;
    failed_change_ = step;
    return true;
  }

  Machine& machine_;
  // The disk's lock guards all of these.
  std::mt19937_64 random_;
  std::uint64_t steps_left_;
  std::uint64_t change_odds_ = 0;
  std::uint64_t reads_until_failure_ = 0;
  std::optional<Step> failed_read_;
  std::optional<Step> failed_change_;
  int failures_ = 0;
  std::vector<Step> writes_;
  std::optional<Remains> remains_;
};

/// From an open to a crash. The model of a crash is taken when the call in progress ends, so it
/// knows every write that the disk can hold, but before any flush that may have ended too late.
class ThreadedLife {
 public:
  ThreadedLife(Crash before, std::mt19937_64& random)
      : random_(random),
        model_(std::move(before.model)),
        machine_(std::move(before.remains), Threads::running),
        mishaps_(machine_, random_(), steps_to_live()) {
    machine_.log = [this](LogLevel, std::string_view text) {
      if (has_failed_ && text.ends_with("so some are evicted")) ++*model_.extents_given_up;
    };
    model_.on_event = [this](const Event& event) {
      if (event.kind != Event::Kind::flushed) return;
      collect_crash();
      if (calls_of_failure_ == 0) unflushed_at_risk_ = false;
    };
  }

  Crash run() {
    const bool failing = one_in(3);
    if (failing && one_in(3)) start_failures();
    open();
    for (int calls = 0; !collect_crash(); ++calls) {
      if (calls == 500) mishaps_.crash();
      if (failing && one_in(60)) start_failures();
      if (failing && one_in(200)) fail_a_read();
      if (one_in(100)) workload_.resize(machine_.store(), 8 * MiB + random_() % (2 * MiB));
      if (one_in(400)) flip_a_bit();
      workload_.step(machine_.store());
      if (unflushed_at_risk_) model_.apply({Event::Kind::unflushed_lost});
      if (calls_of_failure_ > 0 && --calls_of_failure_ == 0) mishaps_.fail_changes(0);
    }
    return std::move(*crash_);
  }

 private:
  bool one_in(std::uint64_t odds) { return random_() % odds == 0; }
  std::uint64_t steps_to_live() {
    const std::uint64_t most = one_in(4) ? 8 : 300;
    return 1 + random_() % most;
  }

  void open() {
    while (!collect_crash()) {
      const int failures = mishaps_.failures();
      const Status opened = machine_.recover();
      if (opened) return model_.check_recovered(machine_.store());
      if (mishaps_.failures() == failures) must(opened);
    }
  }

  // A thread may act on a failure long after it, so the risk lasts until a later flush succeeds.
  void start_failures() {
    calls_of_failure_ = 1 + random_() % 40;
    has_failed_ = unflushed_at_risk_ = true;
    model_.apply({Event::Kind::unflushed_lost});
    workload_.expect_errors();
    mishaps_.fail_changes(one_in(2) ? 5 : 25);
  }

  void fail_a_read() {
    model_.apply({Event::Kind::damage});
    workload_.expect_errors();
    mishaps_.fail_a_read();
  }

  void flip_a_bit() {
    model_.apply({Event::Kind::damage});
    mishaps_.flip_a_bit();
  }

  bool collect_crash() {
    if (crash_) return true;
    std::optional<Remains> remains = mishaps_.remains();
    if (!remains) return false;
    crash_ = {std::move(*remains), model_};
    crash_->model.on_event = nullptr;
    return true;
  }

  std::mt19937_64& random_;
  std::atomic<bool> has_failed_{false};
  Model model_;
  Workload workload_{model_, random_()};
  Machine machine_;
  Mishaps mishaps_;
  std::uint64_t calls_of_failure_ = 0;
  bool unflushed_at_risk_ = false;
  std::optional<Crash> crash_;
};

TEST(ThreadedSeeded, AnyMixOfFaultsBreaksNoPromise) {
  const std::vector<Crash> starts = starting_points();
  const auto run = [&](std::uint64_t seed) {
    std::mt19937_64 random(seed);
    Crash crash = starts[seed % starts.size()];
    crash.remains.disk = crash.remains.disk->after_kill();
    crash.model.extents_given_up = std::make_shared<std::atomic<int>>(0);
    for (int life = 0; life < 4; ++life) crash = ThreadedLife(std::move(crash), random).run();
    std::move(crash).check();
  };
  const std::uint64_t end = first_seed() + number_from_environment("ALLOT_SEEDS", 16);
  for (std::uint64_t seed = first_seed(); seed < end; ++seed) {
    EXPECT_NO_THROW(run(seed)) << "try it again: tools/dev faults 1 0 " << seed;
  }
}

}  // namespace
}  // namespace allot::test
