// A set of small numbers. Only resizing it allocates.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>
#include <vector>

namespace allot::util {

class Bitmap {
 public:
  /// Makes room for the numbers below `end`.
  void grow(std::uint32_t end) {
    if (words_.size() <= end / 64) words_.resize(end / 64 + 1);
  }

  [[nodiscard]] bool contains(std::uint32_t number) const {
    return (words_[number / 64] & bit_of(number)) != 0;
  }
  void insert(std::uint32_t number) { words_[number / 64] |= bit_of(number); }
  void erase(std::uint32_t number) { words_[number / 64] &= ~bit_of(number); }

  /// The lowest of those from `first` up to `end`.
  [[nodiscard]] std::optional<std::uint32_t> lowest(std::uint32_t first, std::uint32_t end) const {
    for (std::uint32_t at = first; at < end; at = (at | 63) + 1) {
      const std::uint64_t word = words_[at / 64] >> (at % 64);
      if (word == 0) continue;
      at += std::countr_zero(word);
      return at < end ? std::optional(at) : std::nullopt;
    }
    return std::nullopt;
  }
  /// Likewise the highest.
  [[nodiscard]] std::optional<std::uint32_t> highest(std::uint32_t first, std::uint32_t end) const {
    for (; end > first; end = (end - 1) & ~63U) {
      const std::uint64_t word = words_[(end - 1) / 64] << (63 - (end - 1) % 64);
      if (word == 0) continue;
      const std::uint32_t at = end - 1 - std::countl_zero(word);
      return at >= first ? std::optional(at) : std::nullopt;
    }
    return std::nullopt;
  }

 private:
  static std::uint64_t bit_of(std::uint32_t number) { return std::uint64_t{1} << (number % 64); }

  std::vector<std::uint64_t> words_;
};

}  // namespace allot::util
