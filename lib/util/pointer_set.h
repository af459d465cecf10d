// Finds objects by a number that they carry, in 11 to 21 bytes each. Not thread-safe.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

namespace allot::util {

/// `Pointer` may own its object. `key_of(object)` must not change while that is in the set. Keys
/// are compared whole, and placed by the number that they convert to.
template <typename Pointer, auto key_of>
class PointerSet {
 public:
  using Key = decltype(key_of(*Pointer()));

  [[nodiscard]] bool empty() const { return size_ == 0; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] auto* find(Key key) const {
    return size_ == 0 ? nullptr : std::to_address(slots_[place_of(key)]);
  }

  /// After this, one insert() cannot fail.
  void reserve_one() {
    if ((size_ + 1) * 4 <= slots_.size() * 3) return;
    std::vector<Pointer> other(std::max<std::size_t>(4, slots_.size() * 2));
    slots_.swap(other);
    for (Pointer& pointer : other) {
      if (pointer) slots_[place_of(key_of(*pointer))] = std::move(pointer);
    }
  }

  /// Returns what had its key before, or null.
  Pointer insert(Pointer pointer) {
    reserve_one();
    Pointer& slot = slots_[place_of(key_of(*pointer))];
    if (!slot) ++size_;
    return std::exchange(slot, std::move(pointer));
  }

  /// Null if there is none. It allocates nothing.
  Pointer extract(Key key) {
    if (find(key) == nullptr) return nullptr;
    std::size_t hole = place_of(key);
    Pointer taken = std::exchange(slots_[hole], nullptr);
    --size_;
    for (std::size_t at = wrap(hole + 1); slots_[at]; at = wrap(at + 1)) {
      if (wrap(at - home_of(key_of(*slots_[at]))) < wrap(at - hole)) continue;
      slots_[hole] = std::exchange(slots_[at], nullptr);
      hole = at;
    }
    return taken;
  }

  /// `visit` must not change the set.
  template <typename Visit>
  void for_each(Visit visit) const {
    for (const Pointer& pointer : slots_) {
      if (pointer) visit(*pointer);
    }
  }

 private:
  [[nodiscard]] std::size_t wrap(std::size_t at) const { return at & (slots_.size() - 1); }
  [[nodiscard]] std::size_t home_of(Key key) const {
    return wrap((static_cast<std::uint64_t>(key) * 0x9E3779B97F4A7C15) >> 32);
  }
  /// Where it is, or would go.
  [[nodiscard]] std::size_t place_of(Key key) const {
    std::size_t at = home_of(key);
    while (slots_[at] && key_of(*slots_[at]) != key) at = wrap(at + 1);
    return at;
  }

  std::vector<Pointer> slots_;
  std::size_t size_ = 0;
};

}  // namespace allot::util
