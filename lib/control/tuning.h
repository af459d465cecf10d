// The constants that steer admission and the allocator, each with its reason.
#pragma once

#include <cstddef>

namespace allot::store {

struct Tuning {
  // Admission, in shares of the usable space.

  /// What cannot be evicted must leave the compactor room to work in.
  static constexpr double most_kept = 0.9;
  static constexpr double most_pinned = 0.75;
  /// Large puts that run side by side may hold this much. Smaller ones are not counted.
  static constexpr double most_in_flight = 0.5;
  static constexpr double large_put = 1.0 / 64;
  /// An object of unknown size may yet be declined, after all that it has pushed out. So it may
  /// push out only this much of the store, and half of its own directory.
  static constexpr double most_at_risk = 1.0 / 16;

  // Evidence.

  /// Sampled objects take about 1 KiB each, with their cells and queue entries.
  static constexpr std::size_t sampled_objects = 40 << 10;
  static constexpr std::size_t most_sampled_per_share = 12 << 10;
  /// Miniatures that are still cold after this many epochs are believed anyway.
  static constexpr int most_warming_epochs = 32;
  /// With threads, epochs are spaced so that ending them takes at most this share of a core.
  static constexpr double time_for_epochs = 0.1;

  // Decisions.

  /// Capacity moves in steps of one in so many of the store.
  static constexpr double units_per_store = 256;
  /// A policy must save 1% of the misses to take over, and 10% more writes count as 1.5% more
  /// misses.
  static constexpr double policy_margin = 0.01;
  static constexpr double least_write_price = 0.15;
  /// Small, because the budget also declines the least promising writes of any policy.
  static constexpr double budget_write_price = 0.25;
  /// A move must win 15% more than it loses, and at a rate that would save 1% of the misses if it
  /// were the whole store.
  static constexpr double move_margin = 0.15;
  static constexpr double moving_cost = 0.01;

  // Who has a share of its own.

  /// For each epoch.
  static constexpr double activity_decay = 0.95;
  /// Shares of all activity. The gap between them keeps a directory from going back and forth.
  static constexpr double busy_share = 1.0 / 64;
  static constexpr double idle_share = 1.0 / 1024;
  static constexpr double least_busy_ticks = 32;
  /// What it must hold or have lately been offered: enough space to fill its open extents, and
  /// enough objects for a hit table to tell more than the pool's policy knows, unless it is very
  /// large.
  static constexpr double extents_to_earn = 16;
  static constexpr double space_to_earn = 1.0 / 48;
  static constexpr double objects_to_earn = 512;
  static constexpr double very_large = 1.0 / 3;
};

}  // namespace allot::store
