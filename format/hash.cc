#include "format/hash.h"

#include <xxhash.h>

#include <array>

#include "format/bytes.h"

// xxHash's own entry point that picks AVX2 or AVX-512 for the CPU that it runs on. Only its x86
// builds with DISPATCH have it, so the reference is weak. The hashes are the same without it.
extern "C" __attribute__((weak, visibility("default"))) XXH64_hash_t XXH3_64bits_withSeed_dispatch(
    const void* input, std::size_t size, XXH64_hash_t seed);

namespace allot::format {
namespace {

std::uint64_t hash_pair(std::uint64_t first, std::uint64_t second, std::uint64_t seed) {
  std::array<char, 16> bytes;
  store(bytes.data(), first);
  store(bytes.data() + 8, second);
  return hash({bytes.data(), bytes.size()}, seed);
}

}  // namespace

std::uint64_t hash(std::string_view bytes, std::uint64_t seed) {
  if (XXH3_64bits_withSeed_dispatch != nullptr) {
    return XXH3_64bits_withSeed_dispatch(bytes.data(), bytes.size(), seed);
  }
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

std::uint64_t place_seed(StoreId store, Place place) {
  return hash_pair(raw(place.generation), place.offset, raw(store));
}

std::uint64_t key_hash(StoreId store, DirectoryId directory, std::string_view key) {
  // XXH3 adds its seed to short inputs almost as it is, so close seeds would make keys collide.
  constexpr std::uint64_t spread = 0x9E3779B97F4A7C15;
  return hash(key, raw(store) + raw(directory) * spread);
}

std::uint64_t part_hash(StoreId store, Version version, std::uint64_t part) {
  return hash_pair(raw(version), part, ~raw(store));
}

}  // namespace allot::format
