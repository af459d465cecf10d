#include "ram/arena.h"

#include <algorithm>
#include <cstring>
#include <new>

namespace allot::ram {
namespace {

/// Puts a shared_ptr's reference count in its block, and keeps the mapping until that is done with.
template <typename T>
struct InBlock {
  using value_type = T;

  explicit InBlock(std::shared_ptr<void> at) : room(std::move(at)) {}
  template <typename U>
  explicit InBlock(const InBlock<U>& other) : room(other.room) {}

  T* allocate(std::size_t /*count*/) {
    static_assert(sizeof(T) <= sizeof(Block::count));
    static_assert(alignof(T) <= alignof(Block));
    return static_cast<T*>(room.get());
  }
  void deallocate(T* /*memory*/, std::size_t /*count*/) {}
  bool operator==(const InBlock&) const = default;

  std::shared_ptr<void> room;
};

}  // namespace

Arena::Arena(std::size_t size)
    : mapping_(std::make_shared<const Mapping>(size)),
      start_(mapping_->data()),
      resident_(size / page_size_) {
  new (start_) Block;
  mark(0, true);
}

Arena::~Arena() {
  for (Position at = last(); at != 0;)
    at = (*this)[at].is_held() ? (*this)[at].previous : remove(at);
  release_after(0);
  for (Position at = last(); at != 0; at = (*this)[at].previous) {
    release_after(at);
    (*this)[at].owner = nullptr;
  }
}

void Arena::mark(std::size_t page, bool resident) {
  if (resident_[page] == resident) return;
  resident_[page] = resident;
  if (page * page_size_ < limit_)
    resident_pages_ = resident ? resident_pages_ + 1 : resident_pages_ - 1;
}

void Arena::set_limit(std::size_t limit) {
  limit_ = limit;
  const auto end = resident_.begin() + static_cast<std::ptrdiff_t>(limit / page_size_);
  resident_pages_ = static_cast<std::size_t>(std::count(resident_.begin(), end, true));
}

std::size_t Arena::gap() const {
  const std::size_t end = ahead() == 0 ? limit_ : std::min(ahead() * unit, limit_);
  return end - std::min(end_of(hand_), end);
}

Position Arena::place(const RecordStart& label) {
  const auto at = static_cast<Position>(end_of(hand_) / unit);
  auto* block = new (start_ + at * unit) Block{hand_, ahead(), label};
  block->owner.reset(
      block->bytes(), [](const char* /*bytes*/) {}, InBlock<char>({mapping_, block->count.data()}));
  (*this)[block->previous].next = (*this)[block->next].previous = hand_ = at;
  block_bytes_ += length_for(label.size);
  for (std::size_t page = at * unit / page_size_; page * page_size_ < end_of(at); ++page)
    mark(page, true);
  return at;
}

Position Arena::move_back() {
  Block& block = (*this)[ahead()];
  const RecordStart label = block.label;
  const char* bytes = block.bytes();
  remove(ahead());
  // The new block's header ends before the old one's bytes begin.
  Block& moved = (*this)[place(label)];
  std::memmove(moved.bytes(), bytes, label.size);
  moved.filled.store(true, std::memory_order_relaxed);
  return hand_;
}

Position Arena::remove(Position at) {
  Block& block = (*this)[at];
  const Position previous = block.previous;
  (*this)[previous].next = block.next;
  (*this)[block.next].previous = previous;
  if (hand_ == at) hand_ = previous;
  block_bytes_ -= length_for(block.label.size);
  block.owner = nullptr;
  return previous;
}

void Arena::release_after(Position at) {
  const Position next = (*this)[at].next;
  std::size_t first = (end_of(at) + page_size_ - 1) / page_size_;
  std::size_t end = next == 0 ? resident_.size() : next * unit / page_size_;
  while (first < end && !resident_[first]) ++first;
  while (first < end && !resident_[end - 1]) --end;
  if (first >= end || !mapping_->release(first * page_size_, (end - first) * page_size_)) return;
  for (std::size_t page = first; page < end; ++page) mark(page, false);
}

}  // namespace allot::ram
