// Every hash and checksum of the format. All are XXH3 with 64 bits.
#pragma once

#include <cstdint>
#include <string_view>

#include "format/ids.h"

namespace allot::format {

std::uint64_t hash(std::string_view bytes, std::uint64_t seed);

/// What binds a checksum to one place in one store, so that a copy elsewhere never verifies.
std::uint64_t place_seed(StoreId store, Place place);

/// What the index and the summaries know an object by.
std::uint64_t key_hash(StoreId store, DirectoryId directory, std::string_view key);
std::uint64_t part_hash(StoreId store, Version version, std::uint64_t part);

}  // namespace allot::format
