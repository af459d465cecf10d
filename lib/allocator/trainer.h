// Teaches the hazards from a stream of requests, in bounded RAM.
//
// An example waits through one age after another. An age learns from it only once that age has
// ended for it, or early returns would get a head start. Each age takes examples at random, before
// their outcome is known, and only so many as it has room for.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>

#include "policy/hazards.h"
#include "util/pointer_set.h"

namespace allot::allocator {

/// What happened to one key.
struct Observation {
  std::uint64_t hash = 0;
  policy::Tick now = 0;
  /// What it is from now on, if that is known.
  std::optional<policy::Features> features{};
  /// If not, the version that was there has ended unrequested.
  bool is_request = false;
};

/// Not thread-safe. If it runs out of memory, it loses an example.
class Trainer {
 public:
  explicit Trainer(policy::Hazards& hazards, double examples_per_age = tuning::examples_per_age)
      : hazards_(hazards), room_(examples_per_age) {}

  void observe(const Observation& observation);
  /// Learns from the ages that have ended.
  void advance(policy::Tick now);
  /// For when requests will no longer be seen of keys whose rank is `threshold` or more.
  void forget_from(std::uint64_t threshold);

  [[nodiscard]] std::size_t examples() const;
  /// With its place in a queue and in the set.
  static constexpr std::size_t bytes_per_example = 56;

 private:
  static constexpr std::uint8_t never = policy::Hazards::ages;

  struct Example {
    std::uint64_t hash = 0;
    policy::Tick since = 0;
    policy::Features features;
    std::uint8_t requested_at = never;
  };
  static std::uint64_t key_of(const Example& example) { return example.hash; }

  struct Age {
    std::deque<std::unique_ptr<Example>> waiting;
    /// A moving mean of the ticks between examples that reach it.
    policy::Tick spacing = 0;
    policy::Tick last_arrival = 0;
    std::uint64_t arrivals = 0;
  };

  bool takes(int age, policy::Tick since);
  void stop_watching(const Example& example);

  policy::Hazards& hazards_;
  double room_;
  std::array<Age, policy::Hazards::ages> ages_;
  /// The examples that may yet be requested.
  util::PointerSet<Example*, key_of> watched_;
  std::uint64_t random_ = 0;
};

}  // namespace allot::allocator
