// Each allocation of each call fails in turn, in a full store on a real file.
#include <gtest/gtest.h>

#include <array>
#include <atomic>
#include <filesystem>
#include <iostream>
#include <optional>
#include <random>

#include "faults/checks.h"
#include "faults/model.h"
#include "faults/recount.h"
#include "faults/rounds.h"
#include "faults/starvation.h"
#include "open/open.h"
#include "support/temp_folder.h"

namespace allot::test {
namespace {

constexpr std::uint64_t from_then_on = ~std::uint64_t{0};

/// Its parameter is how many allocations fail in a row.
class Memory : public ::testing::TestWithParam<std::uint64_t> {
 protected:
  Memory() { starve_other_threads(0, 0); }
  ~Memory() override { starve_other_threads(0, 0); }

  std::uint32_t below(std::uint32_t bound) { return static_cast<std::uint32_t>(random_() % bound); }

  /// Runs `call` with the failure that is planned.
  template <typename Call>
  auto starved(Call call) {
    const Starvation starvation(failing_, failing_ == 0 ? 0 : GetParam());
    return call();
  }

  /// Runs `step` with its first allocation failing, then its second, until it has no more. Large
  /// calls repeat themselves, so after the first allocations it goes on in strides.
  template <typename Step>
  void with_each_failure(Step step) {
    for (failing_ = 1; !HasFailure(); failing_ += 1 + below(1 + failing_ / thoroughness_)) {
      step();
      if (Starvation::failures() == 0) break;
      ++failed_calls_;
    }
    failing_ = 0;
  }

  static void expect_lack_of_memory(const Error& error) {
    EXPECT_EQ(error.code(), ErrorCode::out_of_memory) << error.message();
  }
  template <typename Outcome>
  static bool succeeded(const Outcome& outcome) {
    if (!outcome) expect_lack_of_memory(outcome.error());
    return static_cast<bool>(outcome);
  }

  void open() {
    directories_.clear();
    store_.reset();
    with_each_failure([&] {
      store_.reset();
      auto opened = starved([&] { return store::open_wired(path_, options_, wiring_); });
      if (succeeded(opened)) store_ = std::move(*opened);
    });
    for (std::uint32_t key = 0; key < Model::keys; key += Model::keys_per_directory) {
      const std::string name = Model::directory_of(key);
      with_each_failure([&] { succeeded(starved([&] { return store_->directory(name); })); });
      directories_.push_back(must(store_->directory(name)));
    }
    queue_ = must(store_->queue());
    model_.check_recovered(*store_);
  }

  const Directory& directory_of(std::uint32_t key) {
    return directories_[key / Model::keys_per_directory];
  }

  static PutResult stream(const Directory& directory, std::string_view name, std::string_view bytes,
                          const PutOptions& options) {
    auto writer = directory.write(name, {}, options);
    if (!writer) return writer.error();
    if (PutResult first = writer->append(bytes.substr(0, bytes.size() / 2)); !first) return first;
    if (PutResult rest = writer->append(bytes.substr(bytes.size() / 2)); !rest) return rest;
    return writer->commit();
  }

  static PutResult fill(const Directory& directory, std::string_view name, std::string_view bytes,
                        const PutOptions& options) {
    const auto reader = directory.declare(name, bytes.size(), options);
    if (reader.failed()) return reader.error();
    return reader ? reader->fill(0, bytes) : Declined::by_policy;
  }

  static PutResult load(const Directory& directory, std::string_view name, std::string_view bytes,
                        const PutOptions& options) {
    const Source source{options.metadata, bytes.size()};
    const auto parts = directory.attach(name, source, {.pin = options.pin});
    if (!parts) {
      // Looking at the old version changes nothing if it fails.
      const Plenty plenty;
      must(directory.remove(name));
      return parts.failed() ? PutResult(parts.error()) : Declined::by_policy;
    }
    const auto loaded =
        directory.load_range(name, source, {bytes.size() / 2}, [&bytes](Range range) {
          return Result<std::string>(std::string(bytes.substr(range.offset, range.length)));
        });
    EXPECT_TRUE(!loaded || loaded->bytes() == bytes.substr(bytes.size() / 2));
    return loaded ? parts->fill(0, bytes) : loaded.error();
  }

  PutResult queue_put(const Directory& directory, std::string_view name, std::string_view bytes,
                      const PutOptions& options) {
    std::optional<PutResult> result;
    std::string value = (Plenty(), std::string(bytes));
    queue_->put(directory, name, std::move(value), options,
                [&result](PutResult put) { result = std::move(put); });
    while (!result) queue_->wait();
    return std::move(*result);
  }

  PutResult queue_stream(const Directory& directory, std::string_view name, std::string_view bytes,
                         const PutOptions& options) {
    std::optional<PutResult> result;
    std::string value = (Plenty(), std::string(bytes));
    Queue::Stream queued = queue_->write(directory, name, {}, options, {});
    queue_->append(queued, std::move(value), {});
    queue_->commit(std::move(queued), [&result](PutResult put) { result = std::move(put); });
    while (queue_->pending() > 0) queue_->wait();
    return std::move(*result);
  }

  void put(std::uint32_t key, std::uint32_t way, std::uint32_t size) {
    const Version version{model_.next_number(), size, size < 4000 && below(8) == 0};
    const std::string name = Model::name_of(key);
    const std::string metadata = std::to_string(version.number);
    const PutOptions options{.metadata = metadata, .pin = version.pinned};
    const std::string_view bytes = version.bytes();
    const Directory& directory = directory_of(key);
    model_.apply({Event::Kind::write, key, version});
    const PutResult result = starved([&] {
      if (way == 0) return stream(directory, name, bytes, options);
      if (way == 1) return fill(directory, name, bytes, options);
      if (way == 2) return queue_put(directory, name, bytes, options);
      if (way == 5) return load(directory, name, bytes, options);
      if (way == 4) return queue_stream(directory, name, bytes, options);
      return directory.put(name, bytes, options);
    });
    if (result.failed()) expect_lack_of_memory(result.error());
    if (!result) model_.apply({Event::Kind::loss, key});
  }

  void get(std::uint32_t key, std::uint32_t way) {
    const std::string name = Model::name_of(key);
    const Directory& directory = directory_of(key);
    const Lookup<Object> answer = starved([&]() -> Lookup<Object> {
      if (way > 1) return directory.get(name);
      if (way == 1) {
        const auto reader = directory.open(name);
        if (reader.failed()) return reader.error();
        return reader ? reader->read({}) : Miss{};
      }
      std::optional<Lookup<Object>> got;
      queue_->get(directory, name, {}, [&got](Lookup<Object> found) { got = std::move(found); });
      while (!got) queue_->wait();
      return std::move(*got);
    });
    if (answer.failed()) return expect_lack_of_memory(answer.error());
    model_.check_get(key, answer);
  }

  void remove(std::uint32_t key) {
    const std::string name = Model::name_of(key);
    if (succeeded(starved([&] { return directory_of(key).remove(name); })))
      model_.apply({Event::Kind::write, key});
  }

  void purge(std::uint32_t key) {
    if (!succeeded(starved([&] { return directory_of(key).purge(); }))) return;
    key -= key % Model::keys_per_directory;
    for (std::uint32_t i = 0; i < Model::keys_per_directory; ++i)
      model_.apply({Event::Kind::write, key + i});
  }

  void flush() {
    if (succeeded(starved([&] { return store_->flush(); }))) model_.apply({Event::Kind::flushed});
  }

  void look_around(const Directory& directory) {
    const auto load = [] { return Result<std::string>(std::string(100, 'v')); };
    starved([&] {
      (void)store_->stats();
      (void)store_->allocation();
      (void)store_->directory_names();
      (void)directory.settings();
      (void)directory.get_or_load("loaded", load);
      (void)directory.remove("loaded");
      (void)directory.list([](const ListedObject& /*object*/) { return false; });
      (void)store_->queue(4);
      (void)store_->totals();
      (void)store_->ram_use();
      (void)store_->prometheus(1);
      (void)store_->set_ram_tier(MiB);
      (void)directory.stats();
      (void)directory.list_keys(0, 2);
      if (const auto passing = store_->directory("passing")) {
        (void)passing->put_if_absent("key", "value");
        (void)passing->extend("key", std::chrono::hours(1));
        (void)passing->remove_prefix("k");
        (void)passing->drop();
      }
    });
  }

  void configure(const Directory& directory) {
    DirectorySettings settings;
    if (below(2) == 0) settings.policy = "size-frequency-history";
    if (below(2) == 0) settings.max_capacity = (2 + below(4)) * MiB;
    succeeded(starved([&] { return directory.configure(settings); }));
  }

  void step() {
    const std::uint32_t key = below(Model::keys);
    const std::uint32_t way = below(7);
    const std::uint32_t size = below(4) == 0 ? below(4000) : below(200'000);
    const std::uint32_t choice = below(200);
    const std::uint64_t capacity = (8 + below(2)) * MiB;
    with_each_failure([&] {
      if (choice < 130) return put(key, way, size);
      if (choice < 175) return get(key, way);
      if (choice < 187) return remove(key);
      if (choice < 194) return flush();
      if (choice < 195) return look_around(directory_of(key));
      if (choice < 198) return configure(directory_of(key));
      if (choice < 199) return purge(key);
      succeeded(starved([&] { return store_->resize(capacity); }));
    });
  }

  /// What a kill would leave must hold all that was flushed, and nothing older.
  void check_copy() {
    const Store copy = must(Store::open(path_, {.mode = OpenMode::read_only}));
    Model(model_).check_recovered(copy);
  }

  void run(int lives, int steps) {
    model_.apply({Event::Kind::pressure});
    for (int life = 0; life < lives && !HasFailure(); ++life) {
      options_.direct_io = life % 2 == 1;
      open();
      // A purge may keep it from filling in so many steps.
      const auto is_late = [&](int i) {
        return i < 4 * steps && store_->stats().counters.evictions == 0;
      };
      for (int i = 0; (i < steps || (!wiring_.background && is_late(i))) && !HasFailure(); ++i) {
        step();
        if (!wiring_.background && i % 4 == 0) recount(*store_);
        if (!wiring_.background && i % 100 == 0) check_copy();
      }
      // Starved threads may have freed no space at all. They must make up for that now.
      starve_other_threads(0, 0);
      for (int i = 0; wiring_.background && i < steps && !HasFailure(); ++i) step();
      recount(*store_);
      model_.check_running(*store_);
      EXPECT_GT(store_->stats().counters.evictions, 0);
      EXPECT_EQ(store_->stats().counters.damaged_records + store_->stats().retired_extents, 0);
      failing_ = 1 + below(60);
      if (succeeded(starved([&] { return store_->close(); }))) model_.apply({Event::Kind::flushed});
    }
    open();
  }

  TempFolder folder_;
  const std::filesystem::path path_ = folder_ / "store";
  Options options_{.capacity = 8 * MiB, .write_budget = TiB, .ram_tier = MiB};
  store::Wiring wiring_{.background = false, .durable = false, .identity = 1};
  std::mt19937_64 random_{first_seed()};
  std::uint64_t thoroughness_ = 1 + 4000 / number_from_environment("ALLOT_SWEEP_STRIDE", 500);
  Model model_;
  std::optional<Store> store_;
  std::vector<Directory> directories_;
  std::optional<Queue> queue_;
  /// Which allocation of a call fails. 0: none.
  std::uint64_t failing_ = 0;
  std::uint64_t failed_calls_ = 0;
};

TEST_P(Memory, AFailureOfAnyAllocationBreaksNoPromise) {
  run(2, 300);
  EXPECT_GT(failed_calls_, 2000);
  std::cout << failed_calls_ << " allocations failed in turn\n";
}

TEST_P(Memory, FailuresOnTheBackgroundThreadsBreakNoPromise) {
  wiring_.background = true;
  options_.flush_interval = std::chrono::milliseconds(2);
  const std::uint64_t before = starve_other_threads(0, std::min<std::uint64_t>(GetParam(), 20));
  run(1, 1000);
  EXPECT_GT(starve_other_threads(0, 0), before + 50);
}

TEST_P(Memory, AnOldValueThatFailedToBeReplacedStaysGoneAfterTheNextFlush) {
  open();
  for (std::uint32_t key = 0; key < 200; ++key) put(key, 3, 2000);
  flush();
  for (std::uint32_t key = 0; key < 200; ++key) {
    failing_ = 1 + key % 3;
    put(key, key % 6, 20'000);
  }
  failing_ = 0;
  flush();
  check_copy();
  EXPECT_LT(store_->stats().objects, 150);
}

INSTANTIATE_TEST_SUITE_P(InARow, Memory, ::testing::Values(1, from_then_on));

}  // namespace
}  // namespace allot::test
