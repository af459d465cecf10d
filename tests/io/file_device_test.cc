// What every combination of backend and direct I/O must do, on the real kernel.
#include "io/file_device.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/epoll.h>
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

TEST_P(EveryDevice, JoinsWritesThatTouch) {
  std::atomic<unsigned> writes = 0;
  open(MiB, [&](bool is_write, std::size_t bytes) {
    writes += is_write ? 1 : 0;
    return static_cast<std::int64_t>(bytes);
  });
  // More pieces than one vectored write takes.
  const std::string bytes = random_bytes(1500 * 256, 4);
  std::vector<Write> batch;
  for (std::size_t end = bytes.size(); end > 0; end -= 256)
    batch.push_back({end - 256, std::string_view(bytes).substr(end - 256, 256)});
  device_->write(batch);
  EXPECT_LE(writes, 2U);
  EXPECT_TRUE(read_back(*device_, 0, bytes.size()) == bytes);
}

TEST_P(EveryDevice, AJoinedWriteThatFailsMidwayFailsEachPieceThatItLeft) {
  unsigned writes = 0;
  open(MiB, [&](bool /*is_write*/, std::size_t /*bytes*/) -> std::int64_t {
    return ++writes <= 2 ? 12 * KiB : -EIO;
  });
  const std::string bytes(16 * KiB, 'x');
  const std::string_view half = std::string_view(bytes).substr(8 * KiB);
  std::vector<Write> batch{{0, half}, {8 * KiB, bytes}, {24 * KiB, half}, {32 * KiB, bytes}};
  device_->write(batch);
  EXPECT_EQ(batch[2].error, EIO);
  EXPECT_EQ(batch[3].error, EIO);
}

TEST_P(EveryDevice, AFailedReadSparesTheRestOfItsBatch) {
  open(MiB);
  Write write{0, "kept"};
  device_->write({&write, 1});
  std::string past(100, '\0');
  std::string into(4, '\0');
  std::vector<Read> batch{{MiB - 50, past}, {0, into}, {7, {}}};
  device_->read_all(batch);
  EXPECT_EQ(batch[0].error, EIO);
  EXPECT_EQ(batch[1].error, 0);
  EXPECT_EQ(batch[2].error, 0);
  EXPECT_EQ(into, "kept");
}

TEST_P(EveryDevice, ShortLivedThreadsWriteSyncAndReadAtOnce) {
  open(2 * MiB);
  const std::string bytes = random_bytes(MiB, 5);
  Write first{0, bytes};
  device_->write({&first, 1});
  leave_page_cache();
  const auto read = [&] { EXPECT_TRUE(read_in_one_batch(*device_, MiB) == bytes); };
  for (std::size_t at = 0; at < MiB; at += 128 * KiB) {
    const std::jthread syncer([&] { EXPECT_EQ(device_->sync(), 0); });
    const std::jthread reader(read);
    const std::jthread other_reader(read);
    const std::jthread writer([&] {
      Write write{MiB + at, std::string_view(bytes).substr(at, 128 * KiB)};
      device_->write({&write, 1});
      EXPECT_EQ(write.error, 0);
    });
  }
  EXPECT_TRUE(read_back(*device_, MiB, MiB) == bytes);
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

TEST_P(EveryDevice, AQueueWakesAnEventLoopForReadsFromTheDeviceAndNeverInterruptsIt) {
  open(MiB);
  const std::string bytes = random_bytes(MiB, 3);
  Write write{0, bytes};
  device_->write({&write, 1});
  leave_page_cache();
  const Descriptor event(::eventfd(0, EFD_NONBLOCK));
  const Descriptor loop(::epoll_create1(0));
  epoll_event wanted{.events = EPOLLIN, .data = {}};
  ASSERT_EQ(::epoll_ctl(loop.get(), EPOLL_CTL_ADD, event.get(), &wanted), 0);
  std::string into(MiB, '\0');
  auto queue = device_->read_queue(16);
  ASSERT_TRUE((*queue)->notify(event.get()));
  for (std::size_t at = 0; at < MiB; at += 64 * KiB) {
    (*queue)->push({at, {&into[at], 64 * KiB}}, at);
  }
  std::vector<Completion> finished;
  for ((*queue)->reap(false, finished); finished.size() < 16; (*queue)->reap(false, finished)) {
    epoll_event readable{};
    ASSERT_EQ(::epoll_wait(loop.get(), &readable, 1, 60'000), 1) << "errno " << errno;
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
