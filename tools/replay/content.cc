#include "replay/content.h"

#include <xxhash.h>

#include <array>
#include <cstring>

namespace allot::replay {
namespace {

/// Odd, so no two words of an object are equal, and misplaced bytes show.
constexpr std::uint64_t word_step = 0x9e3779b97f4a7c15;
constexpr std::size_t word_size = sizeof(std::uint64_t);

}  // namespace

Content::Content(std::string_view directory, std::string_view key, std::uint64_t size)
    : seed_(XXH3_64bits_withSeed(key.data(), key.size(),
                                 XXH3_64bits_withSeed(directory.data(), directory.size(), size))) {}

void Content::fill(std::uint64_t offset, std::span<char> bytes) const {
  // Two words at a time: every 64-bit processor has vectors this wide.
  using Pair [[gnu::vector_size(2 * word_size)]] = std::uint64_t;
  const auto first = seed_ + offset / word_size * word_step;
  Pair pair = {first, first + word_step};
  char* out = bytes.data();
  auto left = bytes.size();
#pragma GCC unroll 4
  for (; left >= sizeof pair; left -= sizeof pair, out += sizeof pair) {
    std::memcpy(out, &pair, sizeof pair);
    pair += 2 * word_step;
  }
  const std::array<std::uint64_t, 2> last{pair[0], pair[1]};
  if (left > 0) std::memcpy(out, last.data(), left);
}

bool Content::matches(std::uint64_t offset, std::string_view bytes) const {
  std::array<char, 4096> expected;
  for (std::size_t at = 0; at < bytes.size(); at += expected.size()) {
    const auto piece = bytes.substr(at, expected.size());
    fill(offset + at, {expected.data(), piece.size()});
    if (piece != std::string_view(expected.data(), piece.size())) return false;
  }
  return true;
}

}  // namespace allot::replay
