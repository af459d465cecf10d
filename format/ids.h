// Identities, each with its own type so that one cannot stand in for another.
#pragma once

#include <cstdint>
#include <type_traits>

namespace allot::format {

/// Chosen when a store is created. It seeds every hash and checksum.
enum class StoreId : std::uint64_t {};
/// An extent's place in the data file.
enum class ExtentId : std::uint32_t {};
/// One use of an extent. Never zero, and never repeated in a store.
enum class Generation : std::uint64_t { none = 0 };
/// One put. Never repeated in a store.
enum class Version : std::uint64_t {};
/// A directory between two purges. As an extent's owner, zero is the pool.
enum class DirectoryId : std::uint32_t { pool = 0 };

template <typename Id>
constexpr std::underlying_type_t<Id> raw(Id id) {
  return static_cast<std::underlying_type_t<Id>>(id);
}

/// Where a record starts, for all time.
struct Place {
  Generation generation{};
  std::uint32_t offset = 0;

  bool operator==(const Place&) const = default;
};

}  // namespace allot::format
