#include <gtest/gtest.h>
#include <unistd.h>

#include <array>
#include <future>
#include <stdexcept>

#include "edge/net/workers.h"
#include "edge/periodic.h"

namespace allot::edge {
namespace {

class Exceptions : public testing::Test {
 protected:
  Task<> catch_from_worker(std::string& caught) {
    const std::function<void()> job = [] { throw std::runtime_error("from the job"); };
    try {
      co_await workers_.run(loop_, job);
    } catch (const std::runtime_error& error) {
      caught = error.what();
    }
    loop_.stop();
  }

  static Task<> throw_when_woken(Wakeup& wakeup) {
    co_await wakeup.wait();
    throw std::runtime_error("from the task");
  }

  static Task<> count_wait(Pollable& pollable, int& ended) {
    [[maybe_unused]] const auto event = co_await pollable.readable();
    ++ended;
  }

  Log log_;
  Loop loop_{log_};
  Workers workers_;
};

TEST_F(Exceptions, OneInAWorkerReachesTheTaskThatWaitsForIt) {
  std::string caught;
  const Task<> task = catch_from_worker(caught);
  loop_.run();
  EXPECT_EQ(caught, "from the job");
}

TEST_F(Exceptions, ThoseOfCallbacksAndDetachedTasksAreLoggedAndTheLoopGoesOn) {
  const auto wakeup = std::make_shared<Wakeup>(loop_);
  throw_when_woken(*wakeup).detach(log_);
  loop_.post([] { throw std::runtime_error("from the callback"); });
  wakeup->notify();
  loop_.stop();
  testing::internal::CaptureStderr();
  loop_.run();
  const std::string said = testing::internal::GetCapturedStderr();
  EXPECT_NE(said.find("failed: from the callback"), std::string::npos);
  EXPECT_NE(said.find("failed: from the task"), std::string::npos);
}

TEST_F(Exceptions, ATaskThatIsDestroyedAtAPollableIsNotResumed) {
  std::array<int, 2> ends{};
  ASSERT_EQ(::pipe(ends.data()), 0);
  const io::Descriptor writing(ends[1]);
  Pollable reading(loop_, io::Descriptor(ends[0]));
  int abandoned = 0;
  int kept = 0;
  (void)count_wait(reading, abandoned);
  const Task<> task = count_wait(reading, kept);
  loop_.stop();
  loop_.run();
  EXPECT_EQ(abandoned, 0);
  EXPECT_EQ(kept, 1);
}

TEST_F(Exceptions, ABackgroundJobThatThrowsRunsAgain) {
  int runs = 0;
  std::promise<void> again;
  Periodic periodic(log_, [&](const std::stop_token& /*stop*/) {
    if (++runs == 1) throw std::bad_alloc();
    if (runs == 2) again.set_value();
    return std::chrono::hours(1);
  });
  periodic.wake();
  again.get_future().wait();
  periodic.stop();
  EXPECT_GE(runs, 2);
}

}  // namespace
}  // namespace allot::edge
