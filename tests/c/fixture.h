// What the tests of the C interface share.
#pragma once

#include <allot/allot.h>
#include <gtest/gtest.h>

#include <optional>
#include <string>
#include <utility>

#include "support/temp_folder.h"

namespace allot {

inline constexpr std::uint64_t capacity = 16 << 20;

template <typename Struct>
Struct sized() {
  Struct value{};
  value.struct_size = sizeof value;
  return value;
}

/// Frees the object.
inline std::string take_bytes(allot_object* object) {
  std::size_t size = 0;
  const void* data = allot_object_bytes(object, &size);
  std::string bytes(static_cast<const char*>(data), size);
  allot_object_free(object);
  return bytes;
}

class CInterface : public ::testing::Test {
 protected:
  void SetUp() override { open(nullptr); }
  void TearDown() override { close(); }

  void open(const allot_options* options) {
    ASSERT_EQ(allot_open(path.c_str(), capacity, options, &store, nullptr), ALLOT_OK);
    ASSERT_EQ(allot_directory_open(store, "d", 1, &directory, nullptr), ALLOT_OK);
  }

  void close() {
    allot_directory_free(std::exchange(directory, nullptr));
    EXPECT_EQ(allot_close(std::exchange(store, nullptr), nullptr), ALLOT_OK);
  }

  allot_status put(std::string_view key, std::string_view value,
                   const allot_put_options* options = nullptr) {
    return allot_put(directory, key.data(), key.size(), value.data(), value.size(), options,
                     nullptr);
  }

  std::optional<std::string> get(std::string_view key) {
    allot_object* object = nullptr;
    const allot_status status = allot_get(directory, key.data(), key.size(), &object, nullptr);
    if (status == ALLOT_OK) return take_bytes(object);
    EXPECT_EQ(status, ALLOT_MISS);
    return std::nullopt;
  }

  std::string take_message() {
    std::string text = message != nullptr ? message : "";
    allot_free(std::exchange(message, nullptr));
    return text;
  }

  test::TempFolder folder;
  const std::string path = folder / "store";
  allot_store* store = nullptr;
  allot_directory* directory = nullptr;
  char* message = nullptr;
};

}  // namespace allot
