#include "edge/fleet/peering/held_objects.h"

#include <gtest/gtest.h>

#include <set>
#include <thread>

#include "support/temp_folder.h"

namespace allot::edge::fleet {
namespace {

class HeldObjectsTest : public ::testing::Test {
 protected:
  void put(int number) {
    const std::string key = "/" + std::to_string(number);
    ASSERT_FALSE(directory_.put(key, std::string(number % 50 == 0 ? 200'000 : 4000, 'x')).failed());
    held_objects_.add("d", key);
  }

  [[nodiscard]] std::set<ObjectId> listed() const {
    std::set<ObjectId> objects;
    EXPECT_TRUE(directory_.list([&](const ListedObject& object) {
      objects.insert(object_id("d", object.key));
      return true;
    }));
    return objects;
  }

  /// The store's threads may still be evicting or sweeping.
  bool comes_to_agree() {
    for (int tries = 0; tries < 3000; ++tries) {
      held_objects_.remove_evicted();
      if (told_ == listed()) return true;
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
    return false;
  }

  test::TempFolder folder_;
  Store store_ = *Store::open(folder_.path() / "store", {.capacity = 8 * MiB});
  Directory directory_ = *store_.directory("d");
  std::set<ObjectId> told_;
  HeldObjects held_objects_{store_, [this](ObjectId object, bool held) {
                              if (held) {
                                told_.insert(object);
                              } else {
                                told_.erase(object);
                              }
                            }};
};

TEST_F(HeldObjectsTest, FollowsAFullStoreThroughEvictionsAndRemovals) {
  ASSERT_TRUE(directory_.put("/earlier", "value", {.pin = true}));
  ASSERT_TRUE(held_objects_.add_all([] { return false; }));
  for (int number = 0; number < 4000; ++number) {
    put(number % 3000);
    if (number % 7 == 0) {
      ASSERT_TRUE(directory_.remove("/" + std::to_string(number - 3)));
    }
    if (number % 500 == 0) held_objects_.remove_evicted();
  }
  EXPECT_TRUE(comes_to_agree());
  EXPECT_TRUE(told_.contains(object_id("d", "/earlier")));
  EXPECT_GT(store_.totals().counters.evictions, 1000);
}

TEST_F(HeldObjectsTest, AnObjectThatIsBackAfterAPurgeStaysHeld) {
  put(1);
  put(2);
  ASSERT_TRUE(directory_.purge());
  put(1);
  EXPECT_TRUE(comes_to_agree());
  EXPECT_EQ(told_, std::set{object_id("d", "/1")});
}

}  // namespace
}  // namespace allot::edge::fleet
