// A disk in RAM that counts what is read from it, and can hold chosen steps up.
#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <utility>

#include "faults/simulated_disk.h"

namespace allot::test {

class WatchedDisk final : public io::Device {
 public:
  /// Steps that match wait until release(), and all others go on beside them.
  void hold(std::function<bool(const Step&)> matches) {
    const std::lock_guard lock(mutex_);
    matches_ = std::move(matches);
    changed_.notify_all();
  }
  void hold(Step::Kind kind) {
    hold([kind](const Step& step) { return step.kind == kind; });
  }
  void release() { hold(nullptr); }

  [[nodiscard]] bool is_holding_a_step() const { return waiting_ > 0; }
  [[nodiscard]] std::uint64_t reads() const { return reads_; }
  [[nodiscard]] std::uint64_t read_bytes() const { return read_bytes_; }
  [[nodiscard]] std::uint64_t bytes_read_ahead() const { return bytes_read_ahead_; }

  void read_ahead(std::uint64_t /*offset*/, std::uint64_t size) override {
    bytes_read_ahead_ += size;
  }
  int read(const io::Read& read) override {
    pass({Step::Kind::read, read.offset, read.into.size()});
    ++reads_;
    read_bytes_ += read.into.size();
    return disk_.read(read);
  }
  void write(std::span<io::Write> batch) override {
    for (const io::Write& one : batch) pass({Step::Kind::write, one.offset, one.bytes.size()});
    disk_.write(batch);
  }
  int sync() override {
    pass({Step::Kind::sync});
    return disk_.sync();
  }
  Status resize(std::uint64_t size) override {
    pass({Step::Kind::resize});
    return disk_.resize(size);
  }
  [[nodiscard]] std::uint64_t size() const override { return disk_.size(); }
  /// Queued reads are neither counted nor held.
  Result<std::unique_ptr<io::ReadQueue>> read_queue(unsigned depth) override {
    return disk_.read_queue(depth);
  }
  [[nodiscard]] std::string_view backend() const override { return disk_.backend(); }

 private:
  void pass(const Step& step) {
    std::unique_lock lock(mutex_);
    while (matches_ && matches_(step)) {
      ++waiting_;
      changed_.wait(lock);
      --waiting_;
    }
  }

  SimulatedDisk disk_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::function<bool(const Step&)> matches_;
  std::atomic<int> waiting_{0};
  std::atomic<std::uint64_t> reads_{0};
  std::atomic<std::uint64_t> read_bytes_{0};
  std::atomic<std::uint64_t> bytes_read_ahead_{0};
};

}  // namespace allot::test
