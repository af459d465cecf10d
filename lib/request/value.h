// The bytes of a write. Another process sends large ones piece by piece, so that they take little
// RAM here.
#pragma once

#include <allot/result.h>

#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "format/geometry.h"

namespace allot::store {

class Sender {
 public:
  /// Whole parts in any store. Only the last piece is shorter.
  static constexpr std::size_t piece_size = format::max_part_size;

  /// It ends the life of the piece before. None if it does not come.
  virtual std::optional<std::string_view> next_piece() = 0;
  /// It has died or given up. Others may then take the write for over, and make later ones.
  [[nodiscard]] virtual bool has_gone() const = 0;

  /// A directory's serial and its count of changes, just after this sender's last write. While
  /// nobody else has written there since, it does not matter whether the sender has gone.
  std::pair<std::uint32_t, std::uint64_t> last_write{};

  static Error gone() { return {ErrorCode::cancelled, "the process that sent it has gone"}; }

 protected:
  ~Sender() = default;
};

struct Value {
  /// All of it or, with a sender, its first piece.
  std::string_view first{};
  std::uint64_t size = first.size();
  Sender* sender = nullptr;

  [[nodiscard]] bool is_whole() const { return first.size() == size; }

  /// Runs `use(offset, bytes)` until that gives other than success. Only once, unless it is whole.
  template <typename Use>
  PutResult for_each_piece(Use use) const {
    std::optional<std::string_view> piece = first;
    for (std::uint64_t offset = 0; piece; piece = sender->next_piece()) {
      PutResult result = use(offset, *piece);
      if (!result || (offset += piece->size()) == size) return result;
    }
    return Sender::gone();
  }
};

}  // namespace allot::store
