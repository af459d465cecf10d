// The stretch of a body that a fetch keeps in RAM.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace allot::edge {

/// Bytes, and whatever keeps them alive.
struct Piece {
  std::shared_ptr<const void> owner{};
  std::string_view bytes{};
};

class Window {
 public:
  explicit Window(std::uint64_t offset = 0) : begin_(offset), end_(offset) {}

  [[nodiscard]] std::uint64_t begin() const { return begin_; }
  [[nodiscard]] std::uint64_t end() const { return end_; }

  void append(std::string bytes);
  /// From `offset`, which is in the window, to the end of the block that it lies in.
  [[nodiscard]] Piece at(std::uint64_t offset) const;
  /// Frees the blocks that end by `offset`.
  void drop_before(std::uint64_t offset);

 private:
  struct Block {
    std::uint64_t offset;
    std::shared_ptr<const std::string> bytes;
  };

  std::vector<Block> blocks_;
  std::uint64_t begin_;
  std::uint64_t end_;
};

}  // namespace allot::edge
