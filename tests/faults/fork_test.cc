// What a child of fork() can do to its parent's store: nothing.
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <thread>

#include "faults/checks.h"
#include "support/files.h"
#include "support/temp_folder.h"

namespace allot::test {
namespace {

class Fork : public ::testing::Test {
 protected:
  static int status_of(pid_t child) {
    int status = -1;
    ::waitpid(child, &status, 0);
    return status;
  }

  TempFolder folder;
  std::filesystem::path path = folder / "store";
};

template <typename Outcome>
bool is_refusal(const Outcome& outcome) {
  return !outcome && outcome.error().code() == ErrorCode::closed &&
         outcome.error().message().find("fork") != std::string::npos;
}

struct Handles {
  Store store;
  Directory directory = must(store.directory("d"));
  Reader reader = must(directory.declare("declared", MiB));
  Writer writer = must(directory.write("0"));
  Queue queue = must(store.queue());

  int refused_requests = 0;

  void queue_put() {
    queue.put(directory, "queued", "value", {},
              [this](const PutResult& put) { refused_requests += is_refusal(put) ? 1 : 0; });
  }

  bool all_refuse() {
    queue_put();
    queue.get(directory, "1", {},
              [&](const Lookup<Object>& got) { refused_requests += is_refusal(got) ? 1 : 0; });
    const auto pending = static_cast<int>(queue.pending());
    while (queue.pending() > 0) queue.wait();
    return refused_requests == pending && queue.event_fd() < 0 &&
           is_refusal(directory.put("1", "new")) && is_refusal(directory.get("1")) &&
           is_refusal(directory.purge()) &&
           is_refusal(directory.get_or_load("1", [] { return std::string("new"); })) &&
           is_refusal(reader.read({})) && is_refusal(reader.amend({})) &&
           is_refusal(writer.commit()) && is_refusal(store.directory("other")) &&
           is_refusal(store.flush()) && is_refusal(store.resize(16 * MiB)) &&
           store.stats().directories.empty() && reader.missing_from(0) == 0 &&
           directory.settings().policy.empty() && is_refusal(store.close());
  }
};

TEST_F(Fork, AChildsHandlesRefuseAndAreDestroyedWithoutHarm) {
  std::optional<Handles> handles(Handles{must(Store::open(path, {.capacity = 8 * MiB}))});
  put_numbered(handles->directory, 50, 3000, {.pin = true});
  ASSERT_GE(handles->queue.event_fd(), 0);
  {
    // It keeps the store full, and its locks taken.
    const std::jthread busy([&](const std::stop_token& stop) {
      for (int i = 0; !stop.stop_requested(); ++i)
        (void)handles->directory.put("busy" + std::to_string(i), std::string(9000, 'b'));
    });
    for (int round = 0; round < 20; ++round) {
      handles->queue_put();
      handles->queue.poll();
      handles->queue_put();
      const pid_t child = ::fork();
      if (child == 0) {
        ::alarm(60);
        const bool refused = handles->all_refuse();
        handles.reset();
        ::_exit(refused ? 0 : 1);
      }
      ASSERT_EQ(status_of(child), 0);
    }
  }
  must(handles->store.flush());
  EXPECT_EQ(Store::open(path).error().code(), ErrorCode::in_use);
  std::size_t size = 0;
  handles->queue.get(handles->directory, "1", {},
                     [&](const Lookup<Object>& got) { size = got ? got->bytes().size() : 0; });
  while (handles->queue.pending() > 0) handles->queue.wait();
  EXPECT_EQ(size, 3000);
  must(handles->store.close());
  const Store again = must(Store::open(path));
  EXPECT_EQ(count_numbered(must(again.directory("d")), 50, 3000), 50);
}

TEST_F(Fork, AnIdleChildDoesNotKeepTheLockOfADeadWriter) {
  std::array<int, 2> until_the_end{};
  ASSERT_EQ(::pipe(until_the_end.data()), 0);
  const pid_t writer = ::fork();
  if (writer == 0) {
    const auto store = Store::open(path, {.capacity = 8 * MiB});
    if (store && ::fork() != 0) ::raise(SIGKILL);
    ::close(until_the_end[1]);
    char byte = 0;
    ::_exit(static_cast<int>(::read(until_the_end[0], &byte, 1)));
  }
  EXPECT_EQ(status_of(writer), SIGKILL);
  const auto store = Store::open(path);
  EXPECT_TRUE(store) << store.error().message();
  for (const int end : until_the_end) ::close(end);
}

}  // namespace
}  // namespace allot::test
