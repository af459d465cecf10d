// What allot and its peers have in common. Every call throws on an error.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>

#include "timing.h"

namespace allot::bench {

/// Thread-safe. All have the same durability: a put survives a power cut after the next flush.
class Cache {
 public:
  virtual ~Cache() = default;

  virtual void put(std::string_view key, std::string_view value) = 0;
  /// Brings all of the value into memory. Throws unless it resembles `expected`.
  virtual void get(std::string_view key, std::string_view expected, Caller& caller) = 0;
  /// Removes an old object to keep within the capacity, unless the cache does that itself.
  virtual void evict(std::string_view key) = 0;
  virtual void flush() = 0;
};

/// Opens the cache in `folder`, or creates it.
using OpenCache = std::unique_ptr<Cache> (*)(const std::filesystem::path& folder,
                                             std::uint64_t capacity);
std::unique_ptr<Cache> open_allot(const std::filesystem::path& folder, std::uint64_t capacity);
/// With a RAM tier that holds everything, and a get that copies the value out as LMDB's does.
std::unique_ptr<Cache> open_allot_ram(const std::filesystem::path& folder, std::uint64_t capacity);
/// With the policy last-update, which evicts the oldest and declines nothing.
std::unique_ptr<Cache> open_allot_fifo(const std::filesystem::path& folder, std::uint64_t capacity);
std::unique_ptr<Cache> open_files(const std::filesystem::path& folder, std::uint64_t capacity);
std::unique_ptr<Cache> open_blobdb(const std::filesystem::path& folder, std::uint64_t capacity);
std::unique_ptr<Cache> open_lmdb(const std::filesystem::path& folder, std::uint64_t capacity);

struct Engine {
  const char* name;
  OpenCache open;
};

inline constexpr Engine allot_engine{"allot", open_allot};
inline constexpr Engine files_engine{"files", open_files};
inline constexpr Engine blobdb_engine{"BlobDB", open_blobdb};
inline constexpr Engine lmdb_engine{"LMDB", open_lmdb};

/// The directory that the allot caches use.
inline constexpr std::string_view directory_name = "objects";

/// Compares the sizes and both ends: all of it would cost as much as the get.
inline bool resembles(std::string_view found, std::string_view expected) {
  return found.size() == expected.size() && found.starts_with(expected.substr(0, 8)) &&
         found.ends_with(expected.substr(expected.size() - 8));
}

inline void check_value(std::string_view found, std::string_view expected) {
  if (!resembles(found, expected)) throw std::runtime_error("a get returned the wrong bytes");
}

inline void must(const Status& status) {
  if (!status) throw std::runtime_error(status.error().message());
}

inline void must(const PutResult& put) {
  if (!put) throw std::runtime_error(put.failed() ? put.error().message() : "a put was declined");
}

template <typename T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message());
  return *std::move(result);
}

template <typename T>
T must(Lookup<T> found) {
  if (!found) throw std::runtime_error(found.failed() ? found.error().message() : "a get missed");
  return *std::move(found);
}

}  // namespace allot::bench
