#include "log/write_buffers.h"

#include <gtest/gtest.h>

#include <cerrno>
#include <functional>
#include <string>
#include <utility>

namespace allot::test {
namespace {

// It runs `during_write` once, and a sync that fails forgets what was written since the last.
class ForgetfulDevice final : public io::Device {
 public:
  int read(const io::Read& /*read*/) override { return EIO; }
  void write(std::span<io::Write> batch) override {
    for (const io::Write& one : batch)
      cached.replace(one.offset - format::first_extent_offset, one.bytes.size(), one.bytes);
    if (const auto hook = std::exchange(during_write, nullptr)) hook();
  }
  int sync() override {
    (sync_error != 0 ? cached : durable) = std::string(sync_error != 0 ? durable : cached);
    return std::exchange(sync_error, 0);
  }
  [[nodiscard]] std::uint64_t size() const override { return 8 << 20; }
  Status resize(std::uint64_t /*size*/) override { return {}; }
  Result<std::unique_ptr<io::ReadQueue>> read_queue(unsigned /*depth*/) override {
    return Error(ErrorCode::io, "it has no queues");
  }
  [[nodiscard]] std::string_view backend() const override { return "forgetful"; }

  std::string cached = "..";
  std::string durable = "..";
  std::function<void()> during_write;
  int sync_error = 0;
};

TEST(WriteBuffers, ARecordThatIsMovedDuringAWriteOutlastsAFailedSync) {
  ForgetfulDevice device;
  log::ExtentTable extents({device.size(), 32 << 10});
  log::WriteBuffers buffers(device, extents);
  const auto chunk = buffers.open_chunk(buffers.make_chunk(0, 2), log::ExtentId{0});
  const auto move_in = [&](char record) {
    chunk->bytes[chunk->filled++] = record;
    chunk->moved_but_unsynced = true;
  };
  move_in('a');
  device.during_write = [&] { move_in('b'); };
  for (const int error : {0, EIO, 0}) {
    ASSERT_EQ(buffers.write_all(), 0);
    device.sync_error = error;
    ASSERT_EQ(buffers.sync(), error);
  }
  EXPECT_EQ(device.durable, "ab");
}

}  // namespace
}  // namespace allot::test
