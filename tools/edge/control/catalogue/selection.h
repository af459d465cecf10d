// Takes objects from the top while they fit, and says what to drop and what to fetch.
#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace allot::edge {

/// The greater is selected first.
struct Rank {
  double worth = 0;
  double tie_break = 0;

  auto operator<=>(const Rank&) const = default;
};

class Selection {
 public:
  /// What the store takes for an object beyond its name and body: mostly the response's headers.
  static constexpr std::uint64_t object_overhead = 384;

  struct Object {
    std::string_view name;
    Rank rank;
    std::uint64_t size = 0;
    /// None if nothing of it is held.
    std::optional<std::uint64_t> held_bytes{};
  };

  /// Numbers count the calls of add() from 0.
  struct Plan {
    /// Selected and not wholly held. The lowest rank comes first, so that fetching in this order
    /// leaves the best object last in line for eviction.
    std::vector<std::size_t> fetch;
    /// Held and not selected.
    std::vector<std::size_t> drop;
    /// The lowest rank selected before anything was left out for lack of room, if anything was.
    std::optional<Rank> cutoff;
  };

  void add(const Object& object);
  [[nodiscard]] Object object(std::size_t number) const;
  [[nodiscard]] std::size_t size() const { return objects_.size(); }

  /// An object that does not fit is passed over, so that one large object displaces no smaller
  /// ones in vain. If only its held part fits, that part stays.
  [[nodiscard]] Plan plan(std::uint64_t capacity) const;

 private:
  /// Millions are kept, so their names share one string.
  struct Packed {
    Rank rank;
    std::uint64_t size = 0;
    std::uint64_t held_bytes = 0;
    std::uint64_t name_start : 47 = 0;
    std::uint64_t name_size : 16 = 0;
    std::uint64_t held : 1 = 0;
  };

  std::vector<Packed> objects_;
  std::string names_;
};

}  // namespace allot::edge
