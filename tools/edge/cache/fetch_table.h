// The fetches under way.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "edge/cache/fetch.h"

namespace allot::edge {

/// Thread-safe.
class FetchTable {
 public:
  struct JoinResult {
    std::unique_ptr<Subscription> subscription;
    /// Set if the fetch is new. The caller then runs it, under a FetchRegistration.
    std::shared_ptr<Fetch> to_run;
  };

  /// Whether the caller still lacks the bytes. It runs under the table's lock, so must be quick.
  using StillMissing = std::function<bool()>;

  /// A fetch may have stored the bytes and moved on since the caller looked. So with none to join
  /// it asks `still_missing`, if given, and on a no gives no subscription.
  JoinResult join_or_start(Loop& loop, const Purpose& purpose, bool background,
                           const StillMissing& still_missing);
  void remove(const Fetch& fetch) noexcept;
  /// Changes whenever a fetch of this key is removed, and now and then for that of another.
  [[nodiscard]] std::uint32_t removals(std::string_view key) const;
  /// The origin no longer has the version that `purpose` names: its fetches take no new clients.
  void outdate(const Purpose& purpose);
  /// After an answer that served one client alone, requests for the key do not wait for each other
  /// until one comes that serves all. It keeps the latest few thousand such keys.
  void note_sharing(std::string_view store_key, bool shared);

  /// Those of the directory that are being fetched.
  std::vector<std::string> keys(std::string_view directory);
  /// Fences the fetches of all variants of a key, or with no key of a whole directory, and waits
  /// for the writes that they have begun.
  void fence(std::string_view directory, std::string_view key = {});

 private:
  using Fetches = std::vector<std::shared_ptr<Fetch>>;
  using Name = std::pair<std::string, std::string>;
  /// Lets a name be looked up without a copy.
  struct NameOrder {
    using is_transparent = void;
    using View = std::pair<std::string_view, std::string_view>;
    bool operator()(View a, View b) const { return a < b; }
  };

  static constexpr std::size_t stripes = 4096;
  static std::size_t stripe_of(std::string_view key);

  std::array<std::atomic<std::uint32_t>, stripes> removals_{};
  /// Hashes of keys, each in its stripe.
  std::array<std::atomic<std::size_t>, stripes> unshared_{};
  std::mutex mutex_;
  /// By directory and key.
  std::map<Name, Fetches, NameOrder> fetches_;
};

/// A new fetch's place in the table. Unless it is ended first, its destructor fails the fetch, so
/// that no exception leaves subscribers waiting.
class FetchRegistration {
 public:
  FetchRegistration(FetchTable& table, std::shared_ptr<Fetch> fetch)
      : table_(&table), fetch_(std::move(fetch)) {}
  FetchRegistration(FetchRegistration&& other) noexcept
      : table_(std::exchange(other.table_, nullptr)), fetch_(std::move(other.fetch_)) {}
  ~FetchRegistration() { end(internal_failure()); }

  [[nodiscard]] Fetch& fetch() const { return *fetch_; }

  void end(Status status) noexcept {
    if (table_ == nullptr) return;
    std::exchange(table_, nullptr)->remove(*fetch_);
    fetch_->finish(std::move(status));
  }

 private:
  FetchTable* table_;
  std::shared_ptr<Fetch> fetch_;
};

}  // namespace allot::edge
