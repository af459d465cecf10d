// The objects that the rows put and get, and the folders that they go in.
#pragma once

#include <allot/limits.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

#include "row.h"

namespace allot::bench {

inline constexpr std::array<std::size_t, 4> object_sizes = {256, 4 * KiB, 64 * KiB, MiB};

/// Scatters consecutive numbers over 64 bits, one to one (the finaliser of SplitMix64).
constexpr std::uint64_t scatter(std::uint64_t number) {
  number = (number ^ (number >> 30)) * 0xBF58476D1CE4E5B9;
  number = (number ^ (number >> 27)) * 0x94D049BB133111EB;
  return number ^ (number >> 31);
}

/// 16 hexadecimal digits, in no order.
class Key {
 public:
  explicit Key(std::uint64_t number) {
    std::uint64_t bits = scatter(number);
    for (char& digit : digits_) {
      digit = "0123456789abcdef"[bits & 15];
      bits >>= 4;
    }
  }
  operator std::string_view() const { return {digits_.data(), digits_.size()}; }

 private:
  std::array<char, 16> digits_{};
};

/// Values of one size that do not compress: windows on one run of random bytes.
class Values {
 public:
  explicit Values(std::size_t size);
  std::string_view operator[](std::uint64_t number) const {
    return {bytes_.data() + number % windows * 8, size_};
  }

 private:
  static constexpr std::size_t windows = 1021;
  std::size_t size_;
  std::string bytes_;
};

/// A capacity in which so many objects fit with room to spare.
std::uint64_t roomy_capacity(std::uint64_t objects, std::size_t size);

/// Such as "get/4KiB".
std::string row_name(std::string_view family, std::size_t size);
/// Such as "get/4KiB/2-threads".
std::string row_name(std::string_view family, std::size_t size, unsigned threads);

/// Touches that much memory and frees it again. A virtual machine hands idle pages back to its
/// host, and whoever first uses them next, page cache included, runs ten times as slowly.
void wake_free_memory(std::uint64_t bytes);

/// Of this process, so far.
double peak_resident_bytes();

/// A new folder that is removed with all that it holds.
class Scratch {
 public:
  explicit Scratch(const Settings& settings);
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// Waits for the file system to write all that it has, so that it is not timed later.
  void settle() const;
  /// Takes the folder's files out of the page cache.
  void forget() const;
  /// Brings them back, since a machine may drop the pages of a contender that waits for its turn.
  void recall() const;

 private:
  void for_each_file(const std::function<void(int)>& visit) const;

  std::filesystem::path path_;
};

/// Made when a row first needs it, and destroyed with the last row that has a copy.
template <typename T>
class Shared {
 public:
  template <typename... Arguments>
  static Shared from(Arguments... arguments) {
    Shared shared;
    shared.make_ = [=] { return std::make_unique<T>(arguments...); };
    return shared;
  }

  T* operator->() const {
    if (!*made_) *made_ = make_();
    return made_->get();
  }

 private:
  std::function<std::unique_ptr<T>()> make_;
  std::shared_ptr<std::unique_ptr<T>> made_ = std::make_shared<std::unique_ptr<T>>();
};

}  // namespace allot::bench
