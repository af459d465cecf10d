// Drives a store as a program would: get, check the bytes, and on a miss put; write and delete.
#pragma once

#include <allot/store.h>

#include <atomic>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <random>
#include <string>
#include <unordered_map>
#include <vector>

#include "trace/trace.h"

namespace allot::replay {

struct Setup {
  /// The replay supplies the mode and the clock.
  Options options{};
  /// Empty for a temporary store.
  std::filesystem::path store{};
  /// It has directories already. Otherwise a power cut has nothing to lose, and one sync at the end
  /// saves thousands.
  bool store_is_in_use = false;
  bool simulate = false;
  /// Runs the store as a program does, with its threads and its syncs.
  bool live = false;
  /// Fixes every directory's policy.
  std::optional<std::string> policy{};
  /// Gives every directory a fixed quota of this fraction of the store: 1 in N. 0 for none.
  std::size_t even_split = 0;
  /// As in store::Wiring.
  bool frozen = false;
  /// The share of puts, chosen at random, that are left out.
  double dropped_puts = 0;
};

struct Outcome {
  /// Hits, misses and written bytes are those of this replay, not of the store's whole life.
  Stats stats;
  Allocation allocation;
  std::vector<OwnedExtents> extents;
  std::uint64_t requested_bytes = 0;
  std::uint64_t missed_bytes = 0;
  /// Those bytes, each times its cost.
  double requested_cost = 0;
  double missed_cost = 0;
  /// The trace's writes of every kind, and its deletes. Only its gets count as requests.
  std::uint64_t sets = 0;
  std::uint64_t deletes = 0;
  /// What those writes offered to the store.
  std::uint64_t set_bytes = 0;
  std::uint64_t wrong_reads = 0;
  /// Requests that found their object held with another size. They count as misses.
  std::uint64_t changed_objects = 0;
  /// Days are counted from the first request.
  std::uint64_t busiest_day_written_bytes = 0;
  /// From the first request to the latest, by the trace's clock.
  std::chrono::milliseconds trace_duration{};
  std::chrono::duration<double> elapsed{};
};

/// Unless it is live, the same setup and requests give the same outcome. Errors are thrown as
/// common::Failure.
class Replayer {
 public:
  /// The store opens at the first request, so that its clock starts at the trace's time.
  explicit Replayer(Setup setup);
  Replayer(const Replayer&) = delete;
  Replayer& operator=(const Replayer&) = delete;

  void request(const trace::Request& request);
  /// Closes the store.
  Outcome finish();

 private:
  struct Tenant {
    Directory directory;
    std::uint64_t hits = 0;
    std::uint64_t misses = 0;
  };
  struct NameHash : std::hash<std::string_view> {
    using is_transparent = void;
  };

  Store& opened_store();
  Tenant& tenant(std::string_view name);
  void advance_clock(std::optional<Time> time);
  void end_day();
  void read(Tenant& owner, trace::Request request);
  void write(const Directory& directory, trace::Request request);
  /// These two fetch what they miss. True for a hit.
  bool request_whole(const Directory& directory, trace::Request& request);
  bool request_range(const Directory& directory, trace::Request request);
  bool get_range(const Parts& parts, const trace::Request& request);
  void fill_range(const Parts& parts, const trace::Request& request);
  bool drops_put() { return std::bernoulli_distribution(setup_.dropped_puts)(random_); }
  bool get(const Directory& directory, trace::Request& request);
  bool get_in_pieces(const Directory& directory, trace::Request& request);
  /// Gives the held size to a request that takes any.
  bool has_changed(const ObjectInfo& held, trace::Request& request);
  void put(const Directory& directory, const trace::Request& request);
  std::string_view piece(const trace::Request& request, Range range);

  Setup setup_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  std::optional<Time> first_time_;
  /// The store's threads read it, so it outlives the store.
  std::atomic<Time> now_{Time{}};
  std::optional<Store> store_;
  std::uint64_t written_before_ = 0;
  std::uint64_t written_before_today_ = 0;
  std::unordered_map<std::string, Tenant, NameHash, std::equal_to<>> tenants_;
  std::vector<char> buffer_;
  std::minstd_rand random_;
  Outcome outcome_;
};

}  // namespace allot::replay
