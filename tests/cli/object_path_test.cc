#include "cli/object_path.h"

#include <gtest/gtest.h>

#include <climits>
#include <filesystem>
#include <random>

namespace allot::cli {
namespace {

TEST(ObjectPath, OrdinaryNamesKeepTheirPath) {
  EXPECT_EQ(plain_path("images", "a b/100%/.x\xff"), "images/a b/100%/.x\xff");
  for (const auto* key : {"/a", "a/", "a//b", "..", "a/./b"})
    EXPECT_FALSE(plain_path("d", key)) << key;
  for (const auto* name : {"..", "a/b", ".allot-escaped"})
    EXPECT_FALSE(plain_path(name, "k")) << name;
  EXPECT_EQ(escaped_path("..", "/index.html"), ".allot-escaped/%2E./%2Findex.html");
}

TEST(ObjectPath, AnyNamesComeBackFromAPathOfOrdinarySegments) {
  std::mt19937 random(1);
  const auto name = [&](std::size_t longest) {
    const std::string_view alphabet("...//+%2a\0\xff", random() % 11 + 1);
    std::string text(random() % longest + 1, ' ');
    for (char& c : text) c = alphabet[random() % alphabet.size()];
    return text;
  };
  for (int i = 0; i < 2000; ++i) {
    const auto directory = name(i % 2 == 0 ? 3 : 255);
    const auto key = name(i % 3 == 0 ? 5 : 600);
    const auto path = plain_path(directory, key).value_or(escaped_path(directory, key));
    for (const std::string segment : std::filesystem::path(path)) {
      ASSERT_TRUE(segment != "." && segment != ".." && segment.size() <= NAME_MAX) << path;
    }
    const auto object = object_at(path);
    ASSERT_TRUE(object && object->directory == directory && object->key == key) << path;
  }
}

TEST(ObjectPath, MalformedEscapesNameNoObject) {
  for (const auto* path :
       {"top", ".allot-escaped/d", ".allot-escaped/d/%4", ".allot-escaped/d/k/x"}) {
    EXPECT_FALSE(object_at(path)) << path;
  }
}

}  // namespace
}  // namespace allot::cli
