// Units, and the limits past which a call fails with ErrorCode::limit and changes nothing.
#pragma once

#include <cstddef>
#include <cstdint>

namespace allot {

inline constexpr std::uint64_t KiB = 1024;
inline constexpr std::uint64_t MiB = 1024 * KiB;
inline constexpr std::uint64_t GiB = 1024 * MiB;
inline constexpr std::uint64_t TiB = 1024 * GiB;

namespace limits {

inline constexpr std::uint64_t min_capacity = 8 * MiB;
inline constexpr std::uint64_t max_capacity = 64 * TiB;
inline constexpr std::uint64_t min_ram_budget = 32 * MiB;
inline constexpr std::size_t max_key_size = 8 * KiB;
inline constexpr std::size_t max_metadata_size = 16 * KiB;
inline constexpr std::uint64_t max_object_size = TiB;
inline constexpr std::size_t max_directories = 100'000;
inline constexpr std::size_t max_directory_name_size = 255;
inline constexpr std::size_t max_keys_in_a_page = 100'000;

/// The most that one call returns in memory. Read larger objects range by range.
inline constexpr std::uint64_t max_read_size = GiB;

}  // namespace limits
}  // namespace allot
