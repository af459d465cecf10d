// Random operations against a std::map. The store may miss, but never answers wrongly.
#include <algorithm>
#include <map>
#include <mutex>
#include <random>
#include <set>
#include <shared_mutex>
#include <thread>

#include "store/fixture.h"

namespace allot::test {
namespace {

class Model {
 public:
  /// While `complete`, the store has room for everything and may not miss.
  Model(std::uint64_t seed, std::string prefix, std::uint64_t keys, bool complete)
      : random_(seed), prefix_(std::move(prefix)), keys_(keys), complete_(complete) {}

  void step(const Store& store, bool may_purge) {
    const std::string name = "d" + std::to_string(below(4));
    const Directory directory = must(store.directory(name));
    auto& expected = directories_[name];
    const std::string key = prefix_ + key_for(below(1 + below(keys_)));
    const std::uint64_t choice = below(1000);
    if (choice < 400) {
      put(directory, expected, key);
    } else if (choice < 450) {
      stream(directory, expected, key);
    } else if (choice < 480) {
      declare_and_fill(store, directory, expected, key);
    } else if (choice < 510) {
      load_range(store, directory, expected, key);
    } else if (choice < 560) {
      ASSERT_TRUE(directory.remove(key));
      expected.erase(key);
    } else if (choice < 580) {
      amend(directory, expected, key);
    } else if (choice < 584) {
      ASSERT_TRUE(store.flush());
    } else if (choice < 585 && may_purge) {
      ASSERT_TRUE(below(2) == 0 ? directory.purge() : directory.drop());
      expected.clear();
    } else if (choice < 620) {
      put_if(directory, expected, key);
    } else if (choice < 640) {
      extend(directory, expected, key);
    } else if (choice < 642) {
      remove_prefix(directory, expected, key);
    } else if (choice < 644) {
      check_pages(directory, expected, below(2) == 0 ? prefix_ : key);
    } else if (choice < 646) {
      ASSERT_TRUE(store.set_ram_tier(below(3) * 5 * MiB));
      ASSERT_TRUE(store.set_write_budget(below(2) * TiB));
    } else {
      check(directory, expected, key,
            below(2) == 0 ? Range{} : Range{below(40'000), below(40'000)});
    }
  }

  void check_all(const Store& store) {
    for (auto& [name, expected] : directories_) {
      const Directory directory = must(store.directory(name));
      for (std::uint64_t number = 0; number < keys_; ++number)
        check(directory, expected, prefix_ + key_for(number), {});
      ASSERT_TRUE(directory.list([&, &held = expected](const ListedObject& object) {
        EXPECT_TRUE(!object.key.starts_with(prefix_) || held.contains(std::string(object.key)))
            << object.key;
        return true;
      }));
      if (complete_ && prefix_.empty()) {
        EXPECT_EQ(must(directory.stats()).objects, expected.size());
      }
    }
  }

  std::uint64_t hits = 0;

 private:
  struct Value {
    std::uint64_t seed = 0;
    std::size_t size = 0;
    std::string metadata;
    bool pinned = false;
    /// For one that only has what was loaded: the parts that were.
    std::optional<std::set<std::uint64_t>> loaded{};
    bool expires = false;
  };
  using Expected = std::map<std::string, Value>;

  std::uint64_t below(std::uint64_t bound) { return random_() % bound; }

  Value new_value() {
    const std::size_t size = below(8) == 0 ? below(120'000) : below(1 + below(9000));
    return {random_(), size, bytes_for(random_(), below(4) == 0 ? below(200) : 0), below(40) == 0};
  }

  void settle(Expected& expected, const std::string& key, const Value& value,
              const PutResult& result) const {
    ASSERT_FALSE(result.failed()) << result.error().message();
    ASSERT_TRUE(result || !complete_) << static_cast<int>(result.reason());
    expected.erase(key);
    if (result) expected[key] = value;
  }

  void put(const Directory& directory, Expected& expected, const std::string& key) {
    const Value value = new_value();
    settle(expected, key, value,
           directory.put(key, bytes_for(value.seed, value.size),
                         {.metadata = value.metadata, .pin = value.pinned}));
  }

  [[nodiscard]] bool is_surely_held(const Expected& expected, const std::string& key) const {
    return expected.contains(key) && (complete_ || expected.at(key).pinned);
  }

  void put_if(const Directory& directory, Expected& expected, const std::string& key) {
    const Value value = new_value();
    const std::string bytes = bytes_for(value.seed, value.size);
    const PutOptions options{.metadata = value.metadata, .pin = value.pinned};
    const std::uint64_t held = [&] {
      const Lookup<Reader> reader = directory.peek(key);
      return reader ? reader->info().version : 0;
    }();
    const std::uint64_t way = below(3);
    const PutResult result = way == 0
                                 ? directory.put_if_absent(key, bytes, options)
                                 : directory.put_if_version(key, held + way - 1, bytes, options);
    const bool conflicts = result.declined() && result.reason() == Declined::conflict;
    if (held == 0 || way == 2 || is_surely_held(expected, key)) {
      ASSERT_EQ(conflicts, way == 0 ? held != 0 : held == 0 || way == 2) << key;
    }
    if (!conflicts) settle(expected, key, value, result);
  }

  void extend(const Directory& directory, Expected& expected, const std::string& key) {
    const bool expires = below(2) == 0;
    const PutResult result =
        directory.extend(key, expires ? std::optional(std::chrono::hours(1)) : std::nullopt);
    ASSERT_FALSE(result.failed());
    ASSERT_TRUE(result || !is_surely_held(expected, key)) << key;
    if (result) expected.at(key).expires = expires;
  }

  void remove_prefix(const Directory& directory, Expected& expected,
                     const std::string& prefix) const {
    const std::uint64_t removed = must(directory.remove_prefix(prefix));
    const std::uint64_t most =
        std::erase_if(expected, [&](const auto& each) { return each.first.starts_with(prefix); });
    ASSERT_TRUE(complete_ ? removed == most : removed <= most) << removed << " of " << most;
  }

  void check_pages(const Directory& directory, const Expected& expected,
                   const std::string& prefix) {
    std::set<std::string> listed;
    KeyPage page;
    do {
      page = must(directory.list_keys(page.next, 1 + below(40), prefix));
      for (const std::string& key : page.keys)
        ASSERT_TRUE(key.starts_with(prefix) && expected.contains(key) && listed.insert(key).second)
            << key;
    } while (page.next != 0);
    for (const auto& [key, value] : expected)
      ASSERT_TRUE(listed.contains(key) || !key.starts_with(prefix) ||
                  !is_surely_held(expected, key))
          << key;
  }

  void stream(const Directory& directory, Expected& expected, const std::string& key) {
    const Value value = new_value();
    const std::string bytes = bytes_for(value.seed, value.size);
    Writer writer =
        must(directory.write(key, below(2) == 0 ? std::optional(value.size) : std::nullopt,
                             {.metadata = value.metadata, .pin = value.pinned}));
    for (std::size_t at = 0, piece = 0; at < bytes.size(); at += piece) {
      piece = 1 + below(50'000);
      ASSERT_FALSE(writer.append(std::string_view(bytes).substr(at, piece)).failed());
    }
    expected.erase(key);
    if (below(10) != 0) settle(expected, key, value, writer.commit());
  }

  void declare_and_fill(const Store& store, const Directory& directory, Expected& expected,
                        const std::string& key) {
    Value value = new_value();
    value.pinned = false;
    const std::string bytes = bytes_for(value.seed, value.size);
    const Lookup<Reader> reader = directory.declare(key, value.size, {.metadata = value.metadata});
    ASSERT_FALSE(reader.failed());
    settle(expected, key, value, reader ? PutResult() : Declined::by_policy);
    if (!reader) return;
    std::vector<std::size_t> offsets;
    for (std::size_t at = 0; at < bytes.size(); at += store.part_size()) offsets.push_back(at);
    std::shuffle(offsets.begin(), offsets.end(), random_);
    for (const std::size_t at : offsets)
      ASSERT_FALSE(
          reader->fill(at, std::string_view(bytes).substr(at, store.part_size())).failed());
  }

  /// Of the version that the key has, or of a new one.
  void load_range(const Store& store, const Directory& directory, Expected& expected,
                  const std::string& key) {
    part_size_ = store.part_size();
    if (!expected.contains(key) || below(4) == 0)
      expected[key] = {random_(), below(120'000), std::to_string(random_()), false,
                       std::set<std::uint64_t>()};
    Value& value = expected[key];
    const std::string bytes = bytes_for(value.seed, value.size);
    const Range range{below(value.size + 1), below(60'000)};
    const Object object =
        must(directory.load_range(key, {value.metadata, value.size}, range, [&](Range asked) {
          for (std::uint64_t at = asked.offset; at < asked.offset + asked.length;
               at += part_size_) {
            const bool is_new = value.loaded && value.loaded->insert(at / part_size_).second;
            EXPECT_TRUE(is_new || !(complete_ || value.pinned)) << key << " was loaded again";
          }
          return Result<std::string>(bytes.substr(asked.offset, asked.length));
        }));
    ASSERT_TRUE(object.bytes() == bytes.substr(range.offset, range.length)) << key;
  }

  [[nodiscard]] bool was_written(const Value& value, Range range) const {
    const std::uint64_t end = std::min<std::uint64_t>(
        range.offset + std::min<std::uint64_t>(range.length, value.size), value.size);
    for (std::uint64_t at = range.offset; value.loaded && at < end;
         at = (at / part_size_ + 1) * part_size_) {
      if (!value.loaded->contains(at / part_size_)) return false;
    }
    return true;
  }

  void amend(const Directory& directory, Expected& expected, const std::string& key) {
    const Lookup<Reader> reader = directory.peek(key);
    if (!reader) return;
    const std::string metadata = bytes_for(random_(), below(100));
    const bool pin = below(8) == 0 && reader->held_from(0) == reader->info().size;
    if (!reader->amend({.metadata = metadata, .pin = pin})) return;
    expected.at(key).metadata = metadata;
    expected.at(key).pinned = pin;
    expected.at(key).expires = false;
  }

  void check(const Directory& directory, const Expected& expected, const std::string& key,
             Range range) {
    std::string memory(std::min<std::uint64_t>(range.length, 120'000), '\0');
    const Lookup<Object> found =
        below(3) == 0 ? directory.get_into(key, range.offset, memory) : directory.get(key, range);
    ASSERT_FALSE(found.failed()) << found.error().message();
    const auto value = expected.find(key);
    if (value == expected.end()) {
      ASSERT_TRUE(found.missed()) << key << " has come back";
      return;
    }
    if (complete_ || value->second.pinned) {
      ASSERT_EQ(static_cast<bool>(found), was_written(value->second, range)) << key;
    }
    if (!found) return;
    ++hits;
    const std::string bytes = bytes_for(value->second.seed, value->second.size);
    ASSERT_TRUE(found->bytes() == bytes.substr(std::min(range.offset, bytes.size()), range.length))
        << key;
    ASSERT_EQ(found->metadata(), value->second.metadata);
    ASSERT_EQ(found->info().size, bytes.size());
    ASSERT_EQ(found->info().pinned, value->second.pinned);
    ASSERT_EQ(found->info().expires.has_value(), value->second.expires);
  }

  std::mt19937_64 random_;
  std::string prefix_;
  std::uint64_t keys_;
  bool complete_;
  std::uint64_t part_size_ = 0;
  std::map<std::string, Expected> directories_;
};

class ModelTest : public StoreTest {
 protected:
  void run(Model& model, int steps, bool resizes) {
    for (int step = 1; step <= steps && !HasFailure(); ++step) {
      model.step(store(), true);
      if (step % 4 == 0) recount(owner());
      if (step % 1500 != 0) continue;
      const Stats before = store().stats();
      const bool resized = resizes && step % 4500 == 0;
      if (resized) options_.capacity = options_.capacity == 8 * MiB ? 12 * MiB : 8 * MiB;
      reopen();
      if (!resized) {
        ASSERT_EQ(store().totals().objects, before.objects);
        ASSERT_EQ(store().totals().counters.puts, before.counters.puts);
        ASSERT_EQ(store().stats().pinned_bytes, before.pinned_bytes);
      }
      model.check_all(store());
    }
    EXPECT_GT(model.hits, 500U);
    EXPECT_GT(store().stats().written_bytes, 3 * options_.capacity);
    EXPECT_EQ(store().stats().counters.damaged_records, 0U);
  }
};

TEST_F(ModelTest, AFullStoreNeverAnswersWrongly) {
  Model model(1, "", 800, false);
  run(model, 15'000, true);
  EXPECT_GT(store().stats().counters.evictions, 0U);
}

TEST_F(ModelTest, AStoreUnderHalfFullLosesNothing) {
  Model model(2, "", 90, true);
  run(model, 12'000, false);
  EXPECT_EQ(store().stats().counters.evictions, 0U);
}

TEST_F(ModelTest, EveryPolicyAnswersRightlyAndCanBeChangedWhileFull) {
  Model model(3, "", 800, false);
  for (const std::string& policy : policy_names()) {
    SCOPED_TRACE(policy);
    for (const char* name : {"d0", "d1", "d2"}) {
      const Directory changed = directory(name);
      const std::uint64_t objects = stats_of(name).objects;
      ASSERT_TRUE(changed.configure({.policy = policy}));
      EXPECT_EQ(stats_of(name).objects, objects);
    }
    for (int step = 0; step < 1500 && !HasFailure(); ++step) {
      model.step(store(), false);
      if (step % 4 == 0) recount(owner());
    }
  }
  model.check_all(store());
}

class ThreadedModelTest : public StoreTest {
 protected:
  void run(std::uint64_t keys, bool complete) {
    wiring_.background = true;
    options_.flush_interval = std::chrono::milliseconds(20);
    options_.ram_tier = 2 * MiB;
    std::vector<Model> models;
    for (int i = 0; i < 4; ++i)
      models.emplace_back(10 + i, "t" + std::to_string(i) + "-", keys, complete);
    {
      std::shared_mutex quiet;
      std::vector<std::jthread> threads;
      for (Model& model : models) {
        threads.emplace_back([&, &opened = store()] {
          for (int step = 1; step <= 2500 && !HasFailure(); ++step) {
            std::shared_lock busy(quiet);
            model.step(opened, false);
            busy.unlock();
            if (step % 50 != 0) continue;
            const std::lock_guard alone(quiet);
            EXPECT_NO_THROW(recount(owner()));
          }
        });
      }
      for (const std::uint64_t capacity : {12 * MiB, 8 * MiB, 10 * MiB, 8 * MiB}) {
        const std::shared_lock busy(quiet);
        EXPECT_TRUE(store().resize(capacity));
        EXPECT_EQ(store().stats().capacity, capacity);
        EXPECT_FALSE(store().allocation().hit_tables.empty());
      }
    }
    reopen();
    for (Model& model : models) model.check_all(store());
    EXPECT_EQ(store().stats().counters.damaged_records, 0U);
  }
};

TEST_F(ThreadedModelTest, AFullStoreNeverAnswersWrongly) { run(300, false); }
TEST_F(ThreadedModelTest, AStoreUnderHalfFullLosesNothing) { run(16, true); }

TEST_F(ThreadedModelTest, ReadersOfAKeyThatIsRewrittenSeeWholeVersionsInOrder) {
  wiring_.background = true;
  const Directory shared = directory();
  const auto value_for = [](std::uint64_t version) {
    return bytes_for(version, 10'000 + version % 7 * 9000);
  };
  ASSERT_TRUE(shared.put("key", value_for(0), {.metadata = "0"}));
  std::atomic<std::uint64_t> written{0};
  constexpr std::uint64_t versions = 800;
  std::vector<std::jthread> readers;
  for (int i = 0; i < 2; ++i) {
    readers.emplace_back([&] {
      for (std::uint64_t least = 0; least < versions && !HasFailure(); least = written) {
        const Lookup<Object> found = shared.get("key");
        ASSERT_TRUE(found);
        const std::uint64_t version = std::stoull(std::string(found->metadata()));
        ASSERT_GE(version, least);
        ASSERT_TRUE(found->bytes() == value_for(version));
      }
    });
  }
  for (std::uint64_t version = 1; version <= versions; written = version++) {
    EXPECT_TRUE(shared.put("key", value_for(version), {.metadata = std::to_string(version)}));
  }
}

}  // namespace
}  // namespace allot::test
