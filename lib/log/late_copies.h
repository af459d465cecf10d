// Values whose places in the write buffers are reserved under a log's lock, and filled after it.
#pragma once

#include <array>
#include <cstddef>
#include <string_view>

#include "log/medium.h"
#include "log/write_buffers.h"

namespace allot::log {

/// It makes the copies when it is destroyed. Whoever reads or writes their chunks waits for that,
/// so until then its thread must not wait for the device.
class LateCopies {
 public:
  explicit LateCopies(const Medium& medium) : medium_(medium) {}
  LateCopies(LateCopies&&) = delete;
  ~LateCopies() {
    for (const Copy& copy : std::span(copies_).first(count_)) {
      medium_.copy(copy.to, {copy.from, copy.size});
      copy.chunk->late_copies.fetch_sub(1, std::memory_order_release);
    }
  }

  /// For before the chunk counts as filled so far. False if the caller has to copy them now.
  bool take(Chunk& chunk, char* to, std::string_view bytes) {
    if (bytes.size() < smallest || count_ == copies_.size()) return false;
    chunk.late_copies.fetch_add(1, std::memory_order_relaxed);
    copies_[count_++] = {&chunk, to, bytes.data(), bytes.size()};
    return true;
  }

 private:
  /// Fewer bytes take less time than putting them off. Headers, which lie on the stack, are fewer.
  static constexpr std::size_t smallest = 512;
  static_assert(smallest > format::max_header_size);

  struct Copy {
    Chunk* chunk;
    char* to;
    const char* from;
    std::size_t size;
  };

  const Medium& medium_;
  std::array<Copy, 24> copies_;
  std::size_t count_ = 0;
};

}  // namespace allot::log
