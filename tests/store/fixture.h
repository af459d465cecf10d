// What the tests of the store share.
#pragma once

#include <allot/store.h>
#include <gtest/gtest.h>

#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <optional>
#include <stdexcept>
#include <string>
#include <thread>

#include "faults/recount.h"
#include "open/open.h"
#include "support/temp_folder.h"

namespace allot::test {

/// Bytes that differ for each seed, and at each offset.
inline std::string bytes_for(std::uint64_t seed, std::size_t size) {
  std::string bytes(size + 8, '\0');
  std::uint64_t word = seed * 0x9E3779B97F4A7C15 + 1;
  for (std::size_t at = 0; at < size; at += 8, word += 0xD1B54A32D192ED03)
    std::memcpy(&bytes[at], &word, 8);
  bytes.resize(size);
  return bytes;
}

inline std::string key_for(std::uint64_t number) { return "key-" + std::to_string(number); }

template <typename T>
T must(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().message());
  return std::move(*result);
}

template <typename T>
T must(Lookup<T> lookup) {
  if (!lookup) throw std::runtime_error(lookup.failed() ? lookup.error().message() : "a miss");
  return std::move(*lookup);
}

/// None for a miss.
inline std::optional<std::string> value_of(const Directory& directory, std::string_view key,
                                           Range range = {}) {
  Lookup<Object> found = directory.get(key, range);
  if (found.missed()) return std::nullopt;
  return std::string(must(std::move(found)).bytes());
}

/// Waits for the store's threads to make `condition` true, and gives up after a minute.
template <typename Condition>
bool eventually(Condition condition) {
  for (int look = 0; look < 60'000; ++look) {
    if (condition()) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return false;
}

/// A store in a temporary folder, with no threads and a clock that the test moves.
class StoreTest : public ::testing::Test {
 protected:
  /// So every test of the store ends with a recount.
  void TearDown() override {
    if (store_) recount(owner());
  }

  void reopen() {
    if (store_) {
      ASSERT_TRUE(store_->close());
    }
    if (owner_) {
      ASSERT_TRUE(owner_->close());
    }
    // A socket needs a real folder.
    options_.shared = through_client_ && !wiring_.device && !wiring_.simulate;
    if (options_.shared) owner_ = must(store::open_wired(path(), options_, wiring_));
    store_ = must(store::open_wired(path(), options_, wiring_));
  }
  /// The one that runs the engine.
  Store& owner() {
    Store& opened = store();
    return owner_ ? *owner_ : opened;
  }
  Store& store() {
    if (!store_) reopen();
    return *store_;
  }
  Directory directory(std::string_view name = "a") { return must(store().directory(name)); }
  [[nodiscard]] std::filesystem::path path() const { return folder_ / "store"; }

  DirectoryStats stats_of(std::string_view name) {
    for (DirectoryStats& stats : store().stats().directories) {
      if (stats.name == name) return stats;
    }
    throw std::runtime_error("no such directory");
  }

  /// A get, and on a miss a put. True for a hit.
  static bool request(const Directory& directory, std::uint64_t number, std::size_t size,
                      const PutOptions& options = {}) {
    static const std::string filler(4 * MiB, 'x');
    const std::string key = key_for(number);
    if (directory.get(key)) return true;
    EXPECT_FALSE(directory.put(key, std::string_view(filler).substr(0, size), options).failed());
    return false;
  }

  TempFolder folder_;
  Time now_ = Time(std::chrono::days(20'000));
  Options options_{.capacity = 8 * MiB, .clock = [this] { return now_; }};
  store::Wiring wiring_{.background = false, .durable = false, .identity = 1};
  /// Whether store() is a client of a shared store.
  bool through_client_ = std::getenv("ALLOT_TEST_THROUGH_CLIENT") != nullptr;
  std::optional<Store> owner_;
  std::optional<Store> store_;
};

}  // namespace allot::test
