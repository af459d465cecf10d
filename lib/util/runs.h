// A set of numbers, kept as runs: the parts of an object that are held.
#pragma once

#include <cstdint>
#include <iterator>
#include <map>
#include <optional>

namespace allot::util {

class Runs {
 public:
  [[nodiscard]] bool empty() const { return runs_.empty(); }
  /// Not for an empty set.
  [[nodiscard]] std::uint64_t last() const { return runs_.rbegin()->second - 1; }

  /// The first number from `number` on that is not in the set.
  [[nodiscard]] std::uint64_t next_missing(std::uint64_t number) const {
    const auto after = runs_.upper_bound(number);
    return after == runs_.begin() ? number : std::max(std::prev(after)->second, number);
  }
  [[nodiscard]] bool contains(std::uint64_t number) const { return next_missing(number) > number; }
  /// The first number from `number` on that is in the set.
  [[nodiscard]] std::optional<std::uint64_t> next_present(std::uint64_t number) const {
    if (contains(number)) return number;
    const auto after = runs_.upper_bound(number);
    return after == runs_.end() ? std::nullopt : std::optional(after->first);
  }

  /// `number` is not in the set.
  void insert(std::uint64_t number) {
    const auto after = runs_.upper_bound(number);
    const bool extends = after != runs_.begin() && std::prev(after)->second == number;
    const auto run = extends ? std::prev(after) : runs_.emplace_hint(after, number, number);
    run->second = number + 1;
    if (after == runs_.end() || after->first != run->second) return;
    run->second = after->second;
    runs_.erase(after);
  }

  /// `number` is in the set. Erasing the last of a run allocates nothing.
  void erase(std::uint64_t number) {
    const auto run = std::prev(runs_.upper_bound(number));
    if (number + 1 < run->second) runs_.emplace(number + 1, run->second);
    run->second = number;
    if (run->first == number) runs_.erase(run);
  }

 private:
  /// From each run's first number to just past its last.
  std::map<std::uint64_t, std::uint64_t> runs_;
};

}  // namespace allot::util
