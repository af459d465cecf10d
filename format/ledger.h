// What a write budget has been charged, kept where a crash cannot make the store forget it.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "format/ids.h"

namespace allot::format {

inline constexpr std::uint64_t ledger_offset = 8 << 10;
inline constexpr std::size_t ledger_size = 512;
/// A day, and the half hour that has begun.
inline constexpr std::size_t ledger_slots = 49;

struct Ledger {
  /// Everything written to the data file in the life of the store.
  std::uint64_t written_bytes = 0;
  /// In seconds since 1970.
  double time = 0;
  double tokens = 0;
  /// Bytes by half hour since 1970, modulo the number of slots.
  std::array<double, ledger_slots> written{};

  bool operator==(const Ledger&) const = default;
};

std::string encode_ledger(StoreId store, const Ledger& ledger);
std::optional<Ledger> decode_ledger(StoreId store, std::string_view bytes);

}  // namespace allot::format
