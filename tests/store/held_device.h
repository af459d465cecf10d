// A device whose calls wait at a latch for as long as a test says.
#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <utility>

#include "io/device.h"

namespace allot::test {

class Latch {
 public:
  void hold() { set(true); }
  void release() { set(false); }
  /// Whether a thread is being held.
  bool is_reached() {
    const std::lock_guard lock(mutex_);
    return waiting_ > 0;
  }
  void pass() {
    std::unique_lock lock(mutex_);
    ++waiting_;
    changed_.wait(lock, [&] { return !held_; });
    --waiting_;
  }

 private:
  void set(bool held) {
    const std::lock_guard lock(mutex_);
    held_ = held;
    changed_.notify_all();
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  bool held_ = false;
  int waiting_ = 0;
};

/// The reads of a ReadQueue are never held.
class HeldDevice final : public io::Device {
 public:
  explicit HeldDevice(std::shared_ptr<io::Device> inner) : inner_(std::move(inner)) {}

  int read(const io::Read& read) override {
    blocking_reads.pass();
    return inner_->read(read);
  }
  void write(std::span<io::Write> batch) override {
    writes_and_syncs.pass();
    inner_->write(batch);
  }
  int sync() override {
    writes_and_syncs.pass();
    return inner_->sync();
  }
  [[nodiscard]] std::uint64_t size() const override { return inner_->size(); }
  Status resize(std::uint64_t size) override { return inner_->resize(size); }
  Result<std::unique_ptr<io::ReadQueue>> read_queue(unsigned depth) override {
    return inner_->read_queue(depth);
  }
  [[nodiscard]] std::string_view backend() const override { return inner_->backend(); }

  Latch blocking_reads;
  Latch writes_and_syncs;

 private:
  std::shared_ptr<io::Device> inner_;
};

}  // namespace allot::test
