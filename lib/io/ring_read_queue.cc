#include <deque>
#include <utility>
#include <vector>

#include "io/read_queues.h"
#include "io/ring.h"
#include "util/memory.h"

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
    PlannedRead planned(read, fd_, reader_->rules().alignment);
    const std::size_t id = take_slot();
    Slot& slot = slots_[id];
    slot = {std::move(planned), tag};
    slot.read.transfer().id = id;
    ring_->add(slot.read.transfer());
    if (ring_->waiting() == submitted_together) ring_->collect(false, collected_);
  }

  void reap(bool wait, std::vector<Completion>& finished) override {
    ring_->collect(wait && collected_.empty(), collected_);
    util::reserve_more(finished, collected_.size());
    while (!collected_.empty()) {
      Transfer& transfer = collected_.pop();
      Slot& slot = slots_[transfer.id];
      finished.push_back({slot.tag, slot.read.deliver()});
      unused_.push(transfer);
    }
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
    if (!unused_.empty()) return unused_.pop().id;
    slots_.emplace_back();
    return slots_.size() - 1;
  }

  std::shared_ptr<const FileReader> reader_;
  int fd_;
  std::deque<Slot> slots_;
  TransferLine unused_;
  TransferLine collected_;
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
