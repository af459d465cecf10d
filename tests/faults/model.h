// What the promises allow each key of a store to hold.
#pragma once

#include <allot/store.h>

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace allot::test {

class BrokenPromise : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// One put. Its bytes follow from its number, which is also its metadata. Number 0 is a removal.
struct Version {
  std::uint32_t number = 0;
  std::uint32_t size = 0;
  bool pinned = false;
  /// A miss in its place is no fault, as when its put was declined.
  bool may_be_lost = false;
  /// A call that ends it has returned.
  bool has_ended = false;

  static constexpr std::uint32_t largest = 1 * MiB;
  [[nodiscard]] std::string_view bytes() const;
};

/// A change to a Model, in a form that can cross a pipe.
struct Event {
  enum class Kind {
    /// A put or removal of `key` is about to start.
    write,
    /// The store said or showed that the latest version of `key` may be gone.
    loss,
    /// After a crash, `key` turned out to hold `version`.
    recovered,
    /// Every call so far has returned.
    returned,
    flushed,
    /// The live data may outgrow half of the store from now on.
    pressure,
    /// A write or sync failed.
    unflushed_lost,
    /// A read failed or the medium changed, which may cost the objects of one extent.
    damage,
  };
  Kind kind = Kind::write;
  std::uint32_t key = 0;
  Version version{};
};

/// Its checks throw BrokenPromise.
class Model {
 public:
  static constexpr std::uint32_t directories = 3;
  static constexpr std::uint32_t keys_per_directory = 128;
  static constexpr std::uint32_t keys = directories * keys_per_directory;

  static std::string directory_of(std::uint32_t key);
  static std::string name_of(std::uint32_t key);

  void apply(const Event& event);
  /// No crash is a power cut, so nothing that has ended may come back.
  bool is_only_killed = false;
  /// Told of each event before it applies.
  std::function<void(const Event&)> on_event;

  /// For any thread: how many extents a failing device has left no room to save. Copies share it.
  std::shared_ptr<std::atomic<int>> extents_given_up = std::make_shared<std::atomic<int>>(0);

  [[nodiscard]] const Version& latest(std::uint32_t key) const { return histories_[key].back(); }
  [[nodiscard]] bool under_pressure() const { return under_pressure_; }
  [[nodiscard]] std::uint32_t next_number() const { return last_number_ + 1; }

  /// Checks the answer to a get from a store that has not crashed.
  void check_get(std::uint32_t key, const Lookup<Object>& answer);
  /// Checks every key of a store that has not crashed.
  void check_running(const Store& store);
  /// Checks every key of a store just opened after a crash, and takes on what it holds. Given the
  /// store as it ran on without the crash, only what that one evicted counts as evicted.
  void check_recovered(const Store& store, const Store* uncrashed = nullptr);

 private:
  /// The version as of the last flush, then each later one.
  using History = std::vector<Version>;

  [[nodiscard]] bool may_be_evicted(const Version& version) const;
  bool blame_on_damage(const Version& version);
  void check_miss(std::uint32_t key);
  [[noreturn]] void fail(std::uint32_t key, const std::string& what) const;
  /// The version that is held whole, or null. Whatever part is held must be of one of `allowed`.
  const Version* observe(const Store& store, std::uint32_t key,
                         std::span<const Version> allowed) const;

  std::vector<History> histories_{keys, History(1)};
  std::uint32_t last_number_ = 0;
  bool under_pressure_ = false;
  bool damaged_ = false;
  std::int64_t bytes_that_damage_explains_ = 0;
};

}  // namespace allot::test
