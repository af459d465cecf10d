// What every combination of backend and direct I/O must do, on the real kernel.
#include "io/file_device.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <atomic>
#include <fstream>
#include <random>
#include <thread>

#include "io/descriptor.h"
#include "io/device_checks.h"
#include "support/temp_folder.h"

namespace allot::io {
namespace {

class EveryDevice : public testing::TestWithParam<std::tuple<IoBackend, bool>> {
 protected:
  void open(std::uint64_t size, TransferHook hook = {}) {
    std::ofstream(path_).close();
    auto opened = open_file_device(path_, {.backend = std::get<0>(GetParam()),
                                           .direct = std::get<1>(GetParam()),
                                           .before_transfer = std::move(hook)});
    ASSERT_TRUE(opened) << opened.error().message();
    device_ = *opened;
    ASSERT_TRUE(device_->resize(size));
  }

  void leave_page_cache() {
    ASSERT_EQ(device_->sync(), 0);
    ::posix_fadvise(Descriptor::open(path_, O_RDONLY)->get(), 0, 0, POSIX_FADV_DONTNEED);
  }

  test::TempFolder folder_;
  std::filesystem::path path_ = folder_ / "data";
  std::shared_ptr<Device> device_;
};

TEST_P(EveryDevice, KeepsPackedWritesThatShareSectors) {
  open(MiB);
  check_against_model(*device_, MiB);
}

TEST_P(EveryDevice, AFileThatEndsWithinASectorKeepsItsSize) {
  open(10'001);
  check_against_model(*device_, 10'001);
  EXPECT_EQ(std::filesystem::file_size(path_), 10'001U);
}

TEST_P(EveryDevice, FinishesShortAndInterruptedTransfers) {
  auto calls = std::make_shared<std::atomic<unsigned>>();
  open(256 * KiB, [calls](bool, std::size_t bytes) -> std::int64_t {
    const unsigned call = ++*calls;
    if (call % 5 == 0) return -EINTR;
    if (call % 7 == 0) return -EAGAIN;
    return static_cast<std::int64_t>(bytes / 2 + 1);
  });
  check_against_model(*device_, 256 * KiB);
  EXPECT_GT(*calls, 100U);
}

TEST_P(EveryDevice, TakesWritesAndBatchesLargerThanItsBuffers) {
  open(12 * MiB);
  const std::string bytes = random_bytes(11 * MiB, 1);
  std::vector<Write> batch{{3, std::string_view(bytes).substr(3, 9 * MiB - 3)}};
  for (std::size_t at = 9 * MiB; at < bytes.size(); at += 8 * KiB) {
    batch.push_back({at, std::string_view(bytes).substr(at, 8 * KiB)});
  }
  device_->write(batch);
  for (const Write& write : batch) ASSERT_EQ(write.error, 0);
  EXPECT_TRUE(read_back(*device_, 3, bytes.size() - 3) == bytes.substr(3));
}

TEST_P(EveryDevice, AFailedWriteSparesTheRestOfItsBatch) {
  open(MiB, [](bool is_write, std::size_t bytes) -> std::int64_t {
    return is_write && bytes == 64 * KiB ? -EIO : static_cast<std::int64_t>(bytes);
  });
  const std::string doomed(64 * KiB, 'x');
  std::vector<Write> batch{{0, "first"}, {128 * KiB, doomed}, {MiB - 2, "past"}, {512 * KiB, "z"}};
  device_->write(batch);
  EXPECT_EQ(batch[0].error, 0);
  EXPECT_EQ(batch[1].error, EIO);
  EXPECT_EQ(batch[2].error, ENOSPC);
  EXPECT_EQ(batch[3].error, 0);
  EXPECT_EQ(read_back(*device_, 0, 5), "first");
  EXPECT_EQ(read_back(*device_, 512 * KiB, 1), "z");
}

TEST_P(EveryDevice, ReadingPastTheEndIsAnError) {
  open(8 * KiB);
  std::string into(100, '\0');
  auto queue = device_->read_queue(1);
  for (const std::uint64_t offset : {8 * KiB - 50, 8 * KiB, GiB}) {
    EXPECT_EQ(device_->read({offset, into}), EIO);
    std::vector<Completion> finished;
    (*queue)->push({offset, into}, 7);
    (*queue)->reap(true, finished);
    ASSERT_EQ(finished.size(), 1U);
    EXPECT_EQ(finished[0].error, EIO);
  }
}

TEST_P(EveryDevice, WrittenBytesStayReadableWhileOtherThreadsAppend) {
  open(MiB);
  const std::string bytes = random_bytes(200 * 1000, 2);
  std::atomic<std::size_t> written = 0;
  const std::jthread reader([&] {
    for (std::size_t seen = 0; seen < bytes.size();) {
      written.wait(seen);
      seen = written;
      ASSERT_EQ(read_back(*device_, seen - 1000, 1000), bytes.substr(seen - 1000, 1000));
    }
  });
  for (std::size_t at = 0; at < bytes.size(); at += 1000) {
    Write write{at, std::string_view(bytes).substr(at, 1000)};
    std::thread([&] { device_->write({&write, 1}); }).join();
    EXPECT_EQ(write.error, 0);
    written += 1000;
    written.notify_one();
  }
}

TEST_P(EveryDevice, AQueueWakesAnEventLoopForReadsFromTheDevice) {
  open(MiB);
  const std::string bytes = random_bytes(MiB, 3);
  Write write{0, bytes};
  device_->write({&write, 1});
  leave_page_cache();
  const Descriptor event(::eventfd(0, EFD_NONBLOCK));
  std::string into(MiB, '\0');
  auto queue = device_->read_queue(16);
  ASSERT_TRUE((*queue)->notify(event.get()));
  for (std::size_t at = 0; at < MiB; at += 64 * KiB) {
    (*queue)->push({at, {&into[at], 64 * KiB}}, at);
  }
  std::vector<Completion> finished;
  for ((*queue)->reap(false, finished); finished.size() < 16; (*queue)->reap(false, finished)) {
    pollfd readable{event.get(), POLLIN, 0};
    ASSERT_EQ(TEMP_FAILURE_RETRY(::poll(&readable, 1, 60'000)), 1);
    eventfd_t count = 0;
    ::eventfd_read(event.get(), &count);
  }
  EXPECT_TRUE(into == bytes);
}

TEST_P(EveryDevice, AQueueOutlivesItsDeviceWithoutHoldingTheLock) {
  open(MiB);
  Write write{0, "kept"};
  device_->write({&write, 1});
  std::string into(4, '\0');
  auto queue = device_->read_queue(4);
  device_.reset();
  EXPECT_TRUE(open_file_device(path_, {}));
  std::vector<Completion> finished;
  (*queue)->push({0, into}, 1);
  (*queue)->reap(true, finished);
  EXPECT_EQ(into, "kept");
  (*queue)->reap(true, finished);
  EXPECT_EQ(finished.size(), 1U);
}

INSTANTIATE_TEST_SUITE_P(
    , EveryDevice,
    testing::Combine(testing::Values(IoBackend::automatic, IoBackend::posix), testing::Bool()),
    [](const auto& mode) {
      return std::string(std::get<0>(mode.param) == IoBackend::posix ? "Posix" : "Ring") +
             (std::get<1>(mode.param) ? "Direct" : "Cached");
    });

}  // namespace
}  // namespace allot::io
