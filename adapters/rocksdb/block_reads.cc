#include "block_reads.h"

#include <utility>

namespace allot::rocks {

std::shared_ptr<Lane> Lanes::borrow() {
  const std::lock_guard lock(mutex_);
  const auto self = std::this_thread::get_id();
  Loan* idle = nullptr;
  for (Loan& loan : loans_) {
    if (loan.borrower == self) return loan.lane;
    if (loan.lane.use_count() == 1) idle = &loan;
  }
  if (idle != nullptr) {
    idle->borrower = self;
    return idle->lane;
  }
  if (loans_.size() == max_lanes) return nullptr;
  auto queue = store_->queue();
  if (!queue) return nullptr;
  return loans_.emplace_back(Loan{std::make_shared<Lane>(std::move(*queue)), self}).lane;
}

void BlockRead::start(const Directory& directory, std::string_view key,
                      std::shared_ptr<Lane> lane) {
  if (!lane) {
    if (auto found = directory.get(key)) bytes_ = std::move(*found);
    return;
  }
  pending_ = std::make_shared<Answer>();
  lane_ = std::move(lane);
  const std::lock_guard lock(lane_->mutex);
  lane_->queue.get(directory, key, {}, [answer = pending_](Lookup<Object> found) {
    if (found) answer->bytes = std::move(*found);
    answer->arrived = true;
  });
}

void BlockRead::advance(bool block) noexcept {
  if (!lane_) return;
  try {
    const std::lock_guard lock(lane_->mutex);
    if (!pending_->arrived) lane_->queue.poll();
    while (block && !pending_->arrived && lane_->queue.pending() > 0) lane_->queue.wait();
    if (!block && !pending_->arrived) return;
    bytes_ = std::move(pending_->bytes);
  } catch (...) {
    bytes_.reset();
  }
  lane_.reset();
}

bool BlockRead::missed() { return IsReady() && !bytes_ && block_ == nullptr; }

bool BlockRead::IsReady() noexcept {
  advance(/*block=*/false);
  return !lane_;
}

void BlockRead::Wait() noexcept { advance(/*block=*/true); }

// The block is made only when it is asked for: the caller then owns it, and a lookup comes with
// no way to free one.
void* BlockRead::Value() noexcept {
  if (const auto object = std::exchange(bytes_, std::nullopt)) {
    const std::string_view bytes = object->bytes();
    if (!create_(bytes.data(), bytes.size(), &block_, &charge_).ok()) block_ = nullptr;
  }
  return block_;
}

std::size_t BlockRead::Size() noexcept { return Value() != nullptr ? charge_ : 0; }

}  // namespace allot::rocks
