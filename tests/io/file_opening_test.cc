// Opening, locking and sizing files, and what happens where the kernel refuses something.
#include <fcntl.h>
#include <gmock/gmock.h>
#include <linux/filter.h>
#include <linux/loop.h>
#include <linux/seccomp.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <fstream>

#include "io/descriptor.h"
#include "io/device_checks.h"
#include "io/file_device.h"
#include "support/temp_folder.h"

namespace allot::io {
namespace {

using testing::HasSubstr;

// As a container's seccomp profile does, on every thread.
void forbid_system_call(unsigned number) {
  std::array<sock_filter, 4> filter{{
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, number, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  }};
  const sock_fprog program{filter.size(), filter.data()};
  ASSERT_EQ(::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
  ASSERT_EQ(::syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_TSYNC, &program),
            0);
}

void expect_in_child(const std::function<void()>& checks) {
  static_cast<void>(std::fflush(nullptr));
  const pid_t child = ::fork();
  if (child == 0) {
    checks();
    static_cast<void>(std::fflush(nullptr));
    ::_exit(testing::Test::HasFailure() ? 1 : 0);
  }
  int status = -1;
  TEMP_FAILURE_RETRY(::waitpid(child, &status, 0));
  EXPECT_EQ(status, 0);
}

class FileOpening : public testing::Test {
 protected:
  FileOpening() {
    std::ofstream(path_).close();
    std::filesystem::resize_file(path_, MiB);
  }

  test::TempFolder folder_;
  std::filesystem::path path_ = folder_ / "data";
};

TEST_F(FileOpening, FallsBackAndSaysSoWhenTheKernelRefusesTheRing) {
  for (const unsigned call : {SYS_io_uring_setup, SYS_io_uring_enter}) {
    expect_in_child([&] {
      forbid_system_call(call);
      auto device = open_file_device(path_, {.direct = true});
      ASSERT_TRUE(device);
      EXPECT_EQ((*device)->backend(), "posix");
      EXPECT_THAT((*device)->fallback(), HasSubstr("io_uring (Operation not permitted)"));
      check_against_model(**device, MiB);
    });
  }
}

TEST_F(FileOpening, GoesOnWhenTheRingIsForbiddenAfterOpening) {
  for (const unsigned call : {SYS_io_uring_enter, SYS_io_uring_register}) {
    for (const bool direct : {false, true}) {
      expect_in_child([&] {
        auto device = open_file_device(path_, {.direct = direct});
        forbid_system_call(call);
        check_against_model(**device, MiB);
      });
    }
  }
}

TEST_F(FileOpening, DirectReadsGoOnWhenTheOlderAsynchronousCallsAreForbidden) {
  for (const unsigned call : {SYS_io_setup, SYS_io_submit, SYS_io_getevents}) {
    expect_in_child([&] {
      auto device = open_file_device(path_, {.direct = true});
      forbid_system_call(call);
      check_against_model(**device, MiB);
    });
  }
}

TEST_F(FileOpening, DirectWritesSyncsAndBatchesOfReadsNeedNoPlainCall) {
  if ((*open_file_device(path_, {}))->backend() != "io_uring") GTEST_SKIP() << "no io_uring";
  for (const bool direct : {false, true}) {
    expect_in_child([&] {
      auto device = open_file_device(path_, {.direct = direct});
      for (const unsigned call : {SYS_pread64, SYS_fdatasync}) forbid_system_call(call);
      for (const unsigned call : {SYS_pwrite64, SYS_pwritev})
        if (direct) forbid_system_call(call);
      const std::string bytes = random_bytes(MiB, direct ? 1 : 0);
      const std::string_view view = bytes;
      std::vector<Write> batch{{0, view.substr(0, 1001)}, {1001, view.substr(1001)}};
      (*device)->write(batch);
      EXPECT_EQ((*device)->sync(), 0);
      EXPECT_TRUE(read_in_one_batch(**device, MiB) == bytes);
    });
  }
}

TEST_F(FileOpening, OnlySlackIsZeroedBetweenTwoWrites) {
  for (const bool direct : {false, true}) {
    const auto device = *open_file_device(path_, {.direct = direct});
    std::string expected(MiB, 'o');
    Write old{0, expected};
    device->write({&old, 1});
    const std::string bytes(4000, 'n');
    std::vector<Write> batch{{.offset = 0, .bytes = bytes, .slack = 96},
                             {.offset = 4096, .bytes = bytes, .slack = 95},
                             {8192, bytes}};
    device->write(batch);
    for (const Write& write : batch) expected.replace(write.offset, bytes.size(), bytes);
    expected.replace(4000, 96, 96, '\0');
    EXPECT_TRUE(read_in_one_batch(*device, MiB) == expected) << direct;
  }
}

TEST_F(FileOpening, AskingForPosixIsNoFallback) {
  auto device = open_file_device(path_, {.backend = IoBackend::posix});
  EXPECT_EQ((*device)->backend(), "posix");
  EXPECT_EQ((*device)->fallback(), "");
}

TEST_F(FileOpening, UsesThePageCacheAndSaysSoOnTmpfs) {
  if (::access("/dev/shm", W_OK) != 0) GTEST_SKIP() << "no /dev/shm";
  const test::TempFolder memory("/dev/shm");
  std::ofstream(memory / "data").close();
  auto device = open_file_device(memory / "data", {.direct = true});
  ASSERT_TRUE((*device)->resize(MiB));
  EXPECT_THAT((*device)->fallback(), HasSubstr("no direct I/O"));
  EXPECT_EQ((*device)->read_alignment(), 1U);
  check_against_model(**device, MiB);
}

TEST_F(FileOpening, ASecondWriterIsToldWhoHoldsTheLock) {
  const auto first = open_file_device(path_, {});
  const std::string holder = "in use by process " + std::to_string(::getpid()) + ";";
  const auto expect_refusal = [&] {
    const auto second = open_file_device(path_, {});
    ASSERT_FALSE(second);
    EXPECT_EQ(second.error().code(), ErrorCode::in_use);
    EXPECT_THAT(second.error().message(), HasSubstr(holder));
  };
  expect_refusal();
  // Neither that attempt nor a reader releases the lock by closing the file.
  EXPECT_TRUE(open_file_device(path_, {.read_only = true}));
  expect_in_child(expect_refusal);
}

TEST_F(FileOpening, TheLockEndsWithAKilledHolder) {
  const pid_t child = ::fork();
  if (child == 0) {
    const auto device = open_file_device(path_, {.direct = true});
    static_cast<void>(::raise(device ? SIGKILL : SIGTERM));
  }
  int status = 0;
  TEMP_FAILURE_RETRY(::waitpid(child, &status, 0));
  ASSERT_EQ(WTERMSIG(status), SIGKILL);
  EXPECT_TRUE(open_file_device(path_, {}));
}

TEST_F(FileOpening, AReadOnlyDeviceChangesNothing) {
  auto device = open_file_device(path_, {.read_only = true, .direct = true});
  Write write{0, "x"};
  (*device)->write({&write, 1});
  EXPECT_EQ(write.error, EROFS);
  EXPECT_EQ((*device)->resize(0).error().code(), ErrorCode::read_only);
  EXPECT_EQ(read_back(**device, 0, 1), std::string(1, '\0'));
}

TEST_F(FileOpening, RefusesWhatIsNoFileWithoutBlocking) {
  ASSERT_EQ(::mkfifo((folder_ / "pipe").c_str(), 0600), 0);
  for (const auto& path : {folder_ / "pipe", folder_ / "missing", folder_.path()}) {
    const auto device = open_file_device(path, {.read_only = true});
    ASSERT_FALSE(device);
    EXPECT_EQ(device.error().code(), ErrorCode::not_a_store);
    EXPECT_THAT(device.error().message(), HasSubstr(path.string()));
  }
}

TEST_F(FileOpening, GrowingPreallocatesAndShrinkingTruncates) {
  auto device = open_file_device(path_, {});
  ASSERT_TRUE((*device)->resize(9 * MiB));
  struct stat status {};
  ASSERT_EQ(::stat(path_.c_str(), &status), 0);
  EXPECT_GE(static_cast<std::uint64_t>(status.st_blocks) * 512, 8 * MiB);
  ASSERT_TRUE((*device)->resize(KiB));
  EXPECT_EQ((*device)->size(), KiB);
  EXPECT_EQ(std::filesystem::file_size(path_), KiB);
}

TEST_F(FileOpening, ASizeBeyondTheDiskIsRefusedAndChangesNothing) {
  auto device = open_file_device(path_, {});
  EXPECT_EQ((*device)->resize(1'000'000 * TiB).error().code(), ErrorCode::no_space);
  EXPECT_EQ(std::filesystem::file_size(path_), MiB);
}

TEST_F(FileOpening, AFileSizeLimitIsAnErrorAndNotASignal) {
  expect_in_child([&] {
    auto device = open_file_device(path_, {});
    const rlimit limit{MiB / 2, MiB / 2};
    ASSERT_EQ(::setrlimit(RLIMIT_FSIZE, &limit), 0);
    EXPECT_THAT((*device)->resize(2 * MiB).error().message(), HasSubstr("ulimit -f"));
    device->reset();
    EXPECT_THAT(open_file_device(path_, {}).error().message(), HasSubstr("ulimit -f"));
  });
}

TEST_F(FileOpening, WorksOnABlockDevice) {
  const Descriptor control(::open("/dev/loop-control", O_RDWR));
  const std::string node = "/dev/loop" + std::to_string(::ioctl(control.get(), LOOP_CTL_GET_FREE));
  const Descriptor loop(::open(node.c_str(), O_RDWR));
  const auto backing = Descriptor::open(path_, O_RDWR);
  loop_config config{};
  config.fd = backing->get();
  config.info.lo_flags = LO_FLAGS_AUTOCLEAR;
  if (::ioctl(loop.get(), LOOP_CONFIGURE, &config) != 0) GTEST_SKIP() << "no loop device";
  for (const bool direct : {false, true}) {
    auto device = open_file_device(node, {.direct = direct});
    ASSERT_TRUE(device) << device.error().message();
    EXPECT_EQ((*device)->size(), MiB);
    EXPECT_TRUE((*device)->resize(MiB / 2));
    EXPECT_EQ((*device)->resize(2 * MiB).error().code(), ErrorCode::no_space);
    EXPECT_EQ(open_file_device(node, {}).error().code(), ErrorCode::in_use);
    check_against_model(**device, MiB);
  }
}

}  // namespace
}  // namespace allot::io
