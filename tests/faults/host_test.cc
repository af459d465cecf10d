// What the kernel, the file system and other processes do to a store. Tests that need a right
// which the user lacks are skipped.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <linux/filter.h>
#include <linux/loop.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <fstream>
#include <thread>

#include "faults/checks.h"
#include "faults/machine.h"
#include "faults/workload.h"
#include "io/descriptor.h"
#include "io/file_device.h"
#include "open/open.h"
#include "support/files.h"

namespace allot::test {
namespace {

using ::testing::HasSubstr;

class Host : public ::testing::Test {
 protected:
  /// Runs `body` in a child process, unless `prepare` finds that it cannot.
  static void in_child(const std::function<bool()>& prepare, const std::function<void()>& body) {
    constexpr int skipped = 77;
    std::fflush(nullptr);
    const pid_t child = ::fork();
    if (child == 0) {
      if (!prepare()) ::_exit(skipped);
      EXPECT_NO_THROW(body());
      std::fflush(nullptr);
      ::_exit(HasFailure() ? 1 : 0);
    }
    int status = 0;
    ASSERT_EQ(::waitpid(child, &status, 0), child);
    if (WIFEXITED(status) && WEXITSTATUS(status) == skipped) GTEST_SKIP() << "not permitted here";
    EXPECT_EQ(status, 0);
  }

  /// Puts a file system of 16 MiB on a folder, for this process alone.
  [[nodiscard]] static bool mount_small_tmpfs(const std::filesystem::path& on) {
    return ::unshare(CLONE_NEWNS) == 0 &&
           ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0 &&
           ::mount("tmpfs", on.c_str(), "tmpfs", 0, "size=16m") == 0;
  }

  /// Runs a checked workload, and checks it again after a restart.
  static Stats exercise(const std::function<Result<Store>()>& open) {
    Model model;
    Workload workload(model, 1);
    Store store = must(open());
    for (int i = 0; i < 1000; ++i) workload.step(store);
    workload.close(store);
    store = must(open());
    model.check_recovered(store);
    return store.stats();
  }

  /// Closes a new store after so many misses, which only its metadata remembers.
  void count_misses(int misses) const {
    const Store store = must(Store::open(path, {.capacity = 8 * MiB}));
    for (int i = 0; i < misses; ++i) EXPECT_TRUE(must(store.directory("d")).get("key").missed());
  }

  [[nodiscard]] std::uint64_t counted_misses() const {
    return must(Store::open(path)).totals().counters.misses;
  }

  TempFolder folder;
  std::filesystem::path path = folder / "store";
};

/// From now on, this process gets `error` from the system call.
bool answer_system_call(unsigned number, unsigned error) {
  std::array<sock_filter, 4> program = {{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  }};
  const sock_fprog filter{program.size(), program.data()};
  return ::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         ::prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0;
}

/// A block device over `file`, which goes away with the last descriptor on it.
std::optional<std::pair<io::Descriptor, std::string>> attach_loop(
    const std::filesystem::path& file) {
  const io::Descriptor control(::open("/dev/loop-control", O_RDWR | O_CLOEXEC));
  const std::string name = "/dev/loop" + std::to_string(::ioctl(control.get(), LOOP_CTL_GET_FREE));
  io::Descriptor device(::open(name.c_str(), O_RDWR | O_CLOEXEC));
  const io::Descriptor backing(::open(file.c_str(), O_RDWR | O_CLOEXEC));
  loop_config config{};
  config.fd = backing.get();
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR;
  if (::ioctl(device.get(), LOOP_CONFIGURE, &config) != 0) return std::nullopt;
  return std::pair(std::move(device), name);
}

TEST_F(Host, ReadsAndWritesGoOnWhenTheFileSystemFillsUp) {
  in_child([&] { return mount_small_tmpfs(folder.path()); },
           [&] {
             must(must(Store::open(path, {.capacity = 8 * MiB})).close());
             std::ofstream(folder / "neighbour") << std::string(16 * MiB, 'n');
             ASSERT_EQ(std::filesystem::space(path).available, 0);
             EXPECT_GT(exercise([&] { return Store::open(path); }).objects, 0);
           });
}

TEST_F(Host, CreatingWithTooLittleRoomSaysSoAndLeavesNothing) {
  in_child([&] { return mount_small_tmpfs(folder.path()); },
           [&] {
             const auto store = Store::open(path, {.capacity = 32 * MiB});
             ASSERT_FALSE(store);
             EXPECT_EQ(store.error().code(), ErrorCode::no_space);
             EXPECT_TRUE(std::filesystem::is_empty(folder.path()));
           });
}

TEST_F(Host, WithoutIoUringItWorksAndNamesTheFallback) {
  // As Docker's default profile does.
  const auto forbid_io_uring = [] { return answer_system_call(__NR_io_uring_setup, EPERM); };
  in_child(forbid_io_uring, [&] {
    const Stats stats = exercise([&] { return Store::open(path, {.capacity = 8 * MiB}); });
    EXPECT_EQ(stats.io_backend, "posix");
    EXPECT_EQ(stats.io_paths.writes, IoPath::posix);
    EXPECT_THAT(stats.io_fallback, HasSubstr("io_uring"));
  });
}

TEST_F(Host, WithoutPreallocationItWorksAndSaysSo) {
  const auto without_fallocate = [] { return answer_system_call(__NR_fallocate, EOPNOTSUPP); };
  in_child(without_fallocate, [&] {
    EXPECT_TRUE(must(Store::open(path, {.capacity = 8 * MiB})).stats().io_paths.sparse);
    EXPECT_GT(exercise([&] { return Store::open(path); }).objects, 0);
  });
}

TEST_F(Host, PreallocationThatReservesNothingIsNoticed) {
  must(must(Store::open(path, {.capacity = 8 * MiB})).close());
  EXPECT_FALSE(must(Store::open(path)).stats().io_paths.sparse);
  // What fallocate leaves on ZFS: the length, and no blocks.
  std::filesystem::resize_file(path / "data", 4 * MiB);
  std::filesystem::resize_file(path / "data", 8 * MiB);
  EXPECT_TRUE(must(Store::open(path)).stats().io_paths.sparse);
}

TEST_F(Host, WhereFoldersCannotBeSyncedAStoreIsCreatedAndKeepsItsMetadata) {
  // Files are synced by fdatasync, so this meets only the folders.
  const auto without_fsync = [] { return answer_system_call(__NR_fsync, EINVAL); };
  in_child(without_fsync, [&] {
    const Options options{.capacity = 8 * MiB, .log = [](LogLevel level, std::string_view text) {
                            EXPECT_EQ(level, LogLevel::info) << text;
                          }};
    EXPECT_GT(exercise([&] { return Store::open(path, options); }).counters.puts, 0);
  });
}

// Not under UBSan, which needs descriptors of its own.
using HostDescriptors = Host;

TEST_F(HostDescriptors, TooFewDescriptorsNeverCostTheMetadata) {
  count_misses(7);
  in_child([] { return true; },
           [&] {
             rlimit plenty{};
             ::getrlimit(RLIMIT_NOFILE, &plenty);
             for (rlim_t most = 3; most < 48; ++most) {
               const rlimit few{most, plenty.rlim_max};
               ::setrlimit(RLIMIT_NOFILE, &few);
               const auto store = Store::open(path);
               // So that closing could save.
               ::setrlimit(RLIMIT_NOFILE, &plenty);
             }
           });
  EXPECT_EQ(counted_misses(), 7);
}

TEST_F(Host, MetadataThatCannotBeReadIsLeftAsItIsAndTheStoreWorks) {
  count_misses(7);
  const auto expect_it_left = [&](const std::function<bool()>& trouble) {
    const std::string before = read_file(path / "metadata");
    in_child(trouble, [&] {
      std::string said;
      const auto log = [&](LogLevel /*level*/, std::string_view text) { said += text; };
      Store store = must(Store::open(path, {.log = log}));
      EXPECT_TRUE(must(store.directory("d")).put("key", "value"));
      must(store.close());
      EXPECT_THAT(said, HasSubstr("left as it is"));
    });
    EXPECT_TRUE(read_file(path / "metadata") == before);
  };
  expect_it_left([] { return answer_system_call(__NR_sendfile, EIO); });
  expect_it_left([] { return answer_system_call(__NR_sendfile, EACCES); });
  expect_it_left([] { return answer_system_call(__NR_memfd_create, ENFILE); });
  expect_it_left([] { return answer_system_call(__NR_pread64, EIO); });
  EXPECT_EQ(counted_misses(), 7);
  expect_it_left([] { return mount_small_tmpfs("/proc"); });
}

TEST_F(Host, ASparseStoreTakesDiskAsItFillsAndAFullFileSystemOnlyDeclinesPuts) {
  const std::filesystem::path small = folder / "small";
  std::filesystem::create_directory(small);
  in_child([&] { return mount_small_tmpfs(small); },
           [&] {
             const Options options{.capacity = 128 * MiB, .sparse = true};
             Store store = must(Store::open(small / "store", options));
             EXPECT_GT(std::filesystem::space(small).available, 12 * MiB);
             for (int round = 0; round < 2; ++round) {
               const Directory directory = must(store.directory("d"));
               std::size_t count = 0;
               PutResult put;
               // After the purge, the store's threads have to free the space first.
               for (int tries = 0; tries < 60'000 && (put || count < 2000);) {
                 put = directory.put(std::to_string(count), numbered_value(count, 5000));
                 ASSERT_FALSE(put.failed());
                 count += put ? 1 : 0;
                 if (!put && ++tries > 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
               }
               EXPECT_GE(count, 2000);
               EXPECT_EQ(put.reason(), Declined::no_room);
               must(store.close());
               store = must(Store::open(small / "store", options));
               EXPECT_EQ(count_numbered(must(store.directory("d")), count, 5000), count);
               must(must(store.directory("d")).purge());
               must(store.flush());
             }
             EXPECT_EQ(store.totals().retired_extents + store.totals().io_errors, 0);
           });
}

TEST_F(Host, AStoreWorksAfterTheMainThreadHasEnded) {
  count_misses(7);
  const auto go_on = [&] {
    while (std::filesystem::exists("/proc/self/fd/1")) std::this_thread::yield();
    const auto store = Store::open(path, {.control_socket = true});
    ::_exit(store && store->totals().counters.misses == 7 ? 0 : 1);
  };
  in_child([] { return true; },
           [&] {
             std::thread(go_on).detach();
             // As pthread_exit does, but without unwinding the test.
             ::syscall(SYS_exit, 0);
           });
}

TEST_F(Host, NoWaitOfTheHostIsInterruptedAfterAStoreHasClosed) {
  // Unlike poll, epoll_wait is not restarted. The kernel ends a ring within some 50 ms.
  const auto expect_quiet = [](const io::Descriptor& loop) {
    epoll_event none{};
    EXPECT_EQ(::epoll_wait(loop.get(), &none, 1, 300), 0) << "errno " << errno;
  };
  in_child([] { return true; },
           [&] {
             const io::Descriptor loop(::epoll_create1(0));
             Store store = must(Store::open(path, {.capacity = 8 * MiB, .direct_io = true}));
             const Directory directory = must(store.directory("d"));
             ASSERT_TRUE(directory.put("key", std::string(256 * KiB, 'x')));
             must(store.flush());
             std::atomic<bool> has_read = false;
             const std::jthread reader([&] {
               EXPECT_TRUE(directory.get("key"));
               Queue queue = must(store.queue());
               queue.get(directory, "key", {}, [](const Lookup<Object>& got) { EXPECT_TRUE(got); });
               queue.wait();
               has_read = true;
               has_read.notify_one();
               expect_quiet(loop);
             });
             has_read.wait(false);
             must(store.close());
             expect_quiet(loop);
           });
}

TEST_F(Host, OnTmpfsItWorksEvenIfAskedForDirectIo) {
  const TempFolder in_memory(scratch_folder());
  const Options options{.capacity = 8 * MiB, .direct_io = true};
  EXPECT_GT(exercise([&] { return Store::open(in_memory / "store", options); }).objects, 0);
}

TEST_F(Host, ShortAndInterruptedTransfersLoseNothing) {
  std::atomic<std::uint64_t> calls = 0;
  const auto shorten = [&](bool /*is_write*/, std::size_t bytes) -> std::int64_t {
    const std::uint64_t luck = ++calls * 0x9E3779B97F4A7C15 >> 32;
    return luck % 8 == 0 ? -EINTR : static_cast<std::int64_t>(1 + luck % bytes);
  };
  for (const IoBackend backend : {IoBackend::automatic, IoBackend::posix}) {
    const TempFolder own(scratch_folder());
    must(must(Store::open(own / "store", {.capacity = 8 * MiB})).close());
    exercise([&] {
      const auto device = must(io::open_file_device(
          own / "store" / "data", {.backend = backend, .before_transfer = shorten}));
      return store::open_wired(own / "store", {}, {.device = device});
    });
  }
  EXPECT_GT(calls, 10'000);
}

TEST_F(Host, ASecondWriterIsRefusedAndToldWhoHasTheStore) {
  const Store store = must(store::open_wired(path, {.capacity = 8 * MiB}, {.background = false}));
  put_numbered(must(store.directory("d")), 10, 100);
  must(store.flush());
  in_child([] { return true; },
           [&] {
             const auto second = Store::open(path);
             ASSERT_FALSE(second);
             EXPECT_EQ(second.error().code(), ErrorCode::in_use);
             EXPECT_THAT(second.error().message(), HasSubstr(std::to_string(::getppid())));
             EXPECT_EQ(must(Store::open(path, {.mode = OpenMode::read_only})).stats().objects, 10);
           });
}

TEST_F(Host, ABlockDeviceHoldsTheDataUnlessItHoldsSomethingElse) {
  std::string foreign(12 * MiB, '\0');
  foreign.replace(1080, 2, "\x53\xef");  // The magic of ext4.
  write_file(folder / "disk", foreign);
  const auto loop = attach_loop(folder / "disk");
  if (!loop) GTEST_SKIP() << "no loop device here";
  const Options options{.capacity = 8 * MiB, .device = loop->second};

  EXPECT_FALSE(Store::open(path, options));
  EXPECT_FALSE(std::filesystem::exists(path));
  ASSERT_TRUE(read_file(folder / "disk") == foreign);

  overwrite(loop->second, 1080, std::string(2, '\0'));
  const std::uint64_t objects = exercise([&] { return Store::open(path, options); }).objects;
  EXPECT_TRUE(std::filesystem::is_block_file(path / "data"));
  const Store store = must(Store::open(path));
  EXPECT_FALSE(store.resize(16 * MiB));
  must(store.resize(12 * MiB));
  EXPECT_EQ(store.stats().objects, objects);
}

}  // namespace
}  // namespace allot::test
