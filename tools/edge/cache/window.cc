#include "edge/cache/window.h"

#include <algorithm>

namespace allot::edge {

void Window::append(std::string bytes) {
  blocks_.push_back({end_, std::make_shared<const std::string>(std::move(bytes))});
  end_ += blocks_.back().bytes->size();
}

Piece Window::at(std::uint64_t offset) const {
  const Block& block = *std::prev(std::ranges::upper_bound(blocks_, offset, {}, &Block::offset));
  return {.owner = block.bytes,
          .bytes = std::string_view(*block.bytes).substr(offset - block.offset)};
}

void Window::drop_before(std::uint64_t offset) {
  auto kept = blocks_.begin();
  for (; kept != blocks_.end() && begin_ + kept->bytes->size() <= offset; ++kept) {
    begin_ += kept->bytes->size();
  }
  blocks_.erase(blocks_.begin(), kept);
}

}  // namespace allot::edge
