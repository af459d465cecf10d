// The bytes of a replayed object follow from its name and size, so a read needs no copy to check.
#pragma once

#include <cstdint>
#include <span>
#include <string_view>

namespace allot::replay {

class Content {
 public:
  Content(std::string_view directory, std::string_view key, std::uint64_t size);

  /// `offset` is a multiple of 8.
  void fill(std::uint64_t offset, std::span<char> bytes) const;
  [[nodiscard]] bool matches(std::uint64_t offset, std::string_view bytes) const;

 private:
  std::uint64_t seed_;
};

}  // namespace allot::replay
