// With a hash of 8 bits, most keys collide with one of their own directory and several of others.
#include <map>
#include <random>
#include <thread>

#include "local/eviction_watch.h"
#include "objects/record_directories.h"
#include "store/fixture.h"

namespace allot::test {
namespace {

/// One directory, and what it may hold for each hash.
class Collider {
 public:
  Collider(const Store& store, std::string name, std::uint64_t seed)
      : name_(std::move(name)), random_(seed) {
    attach(store);
  }

  void attach(const Store& store) {
    directory_ = must(store.directory(name_));
    hashes_.emplace(store);
  }

  void step() {
    const std::string key = key_for(random_() % 400);
    const auto held = held_.find(hashes_->fingerprint(*directory_, key));
    const bool is_blocked = held != held_.end() && held->second.pinned && held->second.key != key;
    const std::uint64_t choice = random_() % 1000;
    if (choice == 0) {
      ASSERT_TRUE(directory_->purge());
      held_.clear();
      return;
    }
    if (held != held_.end() && !is_blocked) held_.erase(held);
    if (choice < 150) {
      ASSERT_TRUE(directory_->remove(key));
      return;
    }
    const Value value{key, random_(), random_() % (random_() % 20 == 0 ? 40'000 : largest),
                      pins && choice % 2 == 0};
    const PutResult result =
        directory_->put(key, bytes_for(value.seed, value.size), {.pin = value.pinned});
    ASSERT_FALSE(result.failed());
    if (is_blocked || loses_nothing || value.pinned) {
      ASSERT_EQ(result.declined(), is_blocked) << name_ << " " << key;
    }
    if (result) held_[hashes_->fingerprint(*directory_, key)] = value;
  }

  void check() const {
    std::uint64_t objects = 0;
    for (const auto& [hash, value] : held_) {
      const Lookup<Reader> reader = directory_->peek(value.key);
      objects += reader ? 1 : 0;
      const Lookup<Object> whole = reader ? reader->read({}) : Miss{};
      ASSERT_TRUE(whole ? whole->bytes() == bytes_for(value.seed, value.size)
                        : !loses_nothing && !value.pinned)
          << name_ << " " << value.key;
    }
    EXPECT_EQ(must(directory_->stats()).objects, objects) << name_;
    EXPECT_EQ(must(directory_->list_keys()).keys.size(), objects) << name_;
  }

  bool pins = false;
  bool loses_nothing = false;
  std::uint64_t largest = 1000;

 private:
  struct Value {
    std::string key;
    std::uint64_t seed = 0;
    std::uint64_t size = 0;
    bool pinned = false;
  };

  std::string name_;
  std::mt19937_64 random_;
  std::optional<Directory> directory_;
  std::optional<store::EvictionWatch> hashes_;
  std::map<std::uint64_t, Value> held_;
};

class ThreadedCollisions : public StoreTest {
 protected:
  /// The compactor may still be evicting, so the store is checked as its next opening finds it.
  void open(bool with_threads, std::vector<Collider>& tenants) {
    wiring_.background = with_threads;
    reopen();
    for (Collider& tenant : tenants) tenant.attach(store());
  }
};

TEST_F(ThreadedCollisions, NoPinMinimumOrCountIsBrokenInAFullStore) {
  wiring_.key_hash_mask = 0xF800'0000'0000'0007;
  ASSERT_TRUE(directory("kept").configure({.min_capacity = 2 * MiB}));
  std::vector<Collider> tenants;
  for (const char* name : {"pins", "kept", "small", "large"})
    tenants.emplace_back(store(), name, tenants.size());
  tenants[0].pins = tenants[1].loses_nothing = true;
  tenants[3].largest = 120'000;

  for (int round = 0; round < 2; ++round) {
    open(true, tenants);
    std::vector<std::jthread> threads;
    for (Collider& tenant : tenants) {
      threads.emplace_back([&] {
        for (int i = 0; i < 800 && !HasFailure(); ++i) tenant.step();
      });
    }
    threads.clear();
    open(false, tenants);
    for (int i = 0; i < 800 && !HasFailure(); ++i) {
      for (Collider& tenant : tenants) tenant.step();
      for (const Collider& tenant : std::span(tenants).first(i % 200 == 0 ? tenants.size() : 0))
        tenant.check();
    }
  }
  EXPECT_GT(store().totals().counters.evictions, 0U);
  for (const char* name : {"pins", "kept", "small", "large"}) {
    for (const std::string& key : must(directory(name).list_keys()).keys)
      ASSERT_TRUE(must(directory(name).remove(key)));
    EXPECT_EQ(stats_of(name).held_bytes, 0U) << name;
  }
}

TEST(RecordDirectories, GivesEachRecordItsDirectoryAndForgetsAnExtentsEarlierUse) {
  store::RecordDirectories known;
  std::mt19937 random(1);
  const format::ExtentId extent{5000};
  for (const std::uint32_t ids : {3U, 1U, ~0U, 200U}) {
    const format::Generation generation{ids};
    std::map<std::uint32_t, format::DirectoryId> records;
    for (std::uint32_t offset = 128; offset < format::max_extent_size;
         offset += 48 + 8 * (random() % (1U << random() % 14)))
      known.note(extent, {generation, offset},
                 records[offset] = format::DirectoryId(1 + random() % ids));
    for (const auto& [offset, directory] : records) {
      known.note(extent, {generation, offset}, directory);
      ASSERT_EQ(known.at(extent, offset), directory) << offset;
    }
  }
}

}  // namespace
}  // namespace allot::test
