#include <deque>
#include <utility>
#include <vector>

#include "io/read_queues.h"
#include "io/ring.h"

namespace allot::io {
namespace {

// With more, the device would stand idle while they are gathered.
constexpr std::size_t submitted_together = 8;

class RingReadQueue final : public ReadQueue {
 public:
  RingReadQueue(std::shared_ptr<const FileReader> reader, std::unique_ptr<Ring> ring)
      : reader_(std::move(reader)), fd_(reader_->descriptor()), ring_(std::move(ring)) {
    ring_->register_file(fd_);
  }

  void push(const Read& read, std::uint64_t tag) override {
    const std::size_t id = take_slot();
    Slot& slot = slots_[id];
    slot = {PlannedRead(read, fd_, reader_->rules().alignment), tag};
    slot.read.transfer().id = id;
    ring_->add(slot.read.transfer());
    if (ring_->waiting() == submitted_together) ring_->collect(false, collected_);
  }

  void reap(bool wait, std::vector<Completion>& finished) override {
    ring_->collect(wait && collected_.empty(), collected_);
    for (const Transfer* transfer : collected_) {
      Slot& slot = slots_[transfer->id];
      finished.push_back({slot.tag, slot.read.deliver()});
      free_slots_.push_back(transfer->id);
    }
    collected_.clear();
  }

  Status notify(int event_fd) override {
    const int error = ring_->register_event_fd(event_fd);
    if (error != 0) return file_error("io_uring", "register an eventfd", error);
    return {};
  }

 private:
  struct Slot {
    PlannedRead read;
    std::uint64_t tag = 0;
  };

  std::size_t take_slot() {
    if (free_slots_.empty()) {
      slots_.emplace_back();
      return slots_.size() - 1;
    }
    const std::size_t id = free_slots_.back();
    free_slots_.pop_back();
    return id;
  }

  std::shared_ptr<const FileReader> reader_;
  int fd_;
  std::deque<Slot> slots_;
  std::vector<std::size_t> free_slots_;
  std::vector<Transfer*> collected_;
  // Last, so that the kernel is done with the slots before they go.
  std::unique_ptr<Ring> ring_;
};

}  // namespace

Result<std::unique_ptr<ReadQueue>> make_ring_read_queue(std::shared_ptr<const FileReader> reader,
                                                        unsigned depth) {
  auto ring = Ring::create(depth, reader->rules());
  if (!ring) return ring.error();
  return std::unique_ptr<ReadQueue>(
      std::make_unique<RingReadQueue>(std::move(reader), std::move(*ring)));
}

}  // namespace allot::io
