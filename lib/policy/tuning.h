// The constants that steer admission, `learned` and the allocator, each with its reason. Those that
// define a fixed policy stand with that policy. docs/allocator.md says what they were chosen on.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>

namespace allot::tuning {

// Admission, in shares of the usable space.

/// What cannot be evicted must leave the compactor room to work in.
inline constexpr double most_kept = 0.9;
inline constexpr double most_pinned = 0.75;
/// Readers may always hold this much, even if pins and minimums claim all of the store.
inline constexpr double least_for_readers = 1.0 / 32;
/// A directory's Readers leave this much room, for each byte that they hold, to those of others.
inline constexpr double left_to_other_readers = 0.25;
/// Large puts that run side by side may hold this much. Smaller ones are not counted.
inline constexpr double most_in_flight = 0.5;
inline constexpr double large_put = 1.0 / 64;
/// An object of unknown size may yet be declined, after all that it has pushed out. So it may push
/// out only this much of the store, and half of its own directory.
inline constexpr double most_at_risk = 1.0 / 16;

// The model.

/// Ages start at so many ticks, since the clock moves in steps of 16, and grow by this factor.
inline constexpr double first_age = 256;
inline constexpr double age_step = 1.6;
/// An age that time has not reached yet is predicted as this much of the one before.
inline constexpr double untrained_hazard = 0.6;
/// A weight moves by the rate times its error, over the root of its past squared errors. Those fade
/// a little with each example, so that it never stops learning, and start above zero.
inline constexpr float learning_rate = 0.12F;
inline constexpr float error_memory = 0.9999F;
inline constexpr float first_squared_error = 0.3F;
/// More examples win nothing on the traces. Each takes about 50 bytes.
inline constexpr double examples_per_age = 8192;
/// The keys of at most so many held records are watched, which is enough to fill every age.
inline constexpr double watched_records = 128 << 10;

// Lifetimes. A turnover is the time in which as many bytes are offered as the logs hold.

/// What a write costs, in turnovers of rent. A re-append needs a read too, and wins no first hit.
inline constexpr double toll_to_admit = 0.02;
inline constexpr double toll_to_reappend = 0.08;
/// Past so many bytes re-appended for each byte offered, only what was hit may stay. It bounds the
/// writes while the price is wrong.
inline constexpr double most_rewriting = 1.25;
/// In turnovers. A long stay is granted a piece at a time, in case the workload changes. Where hits
/// count by their size, such changes cost more than the writes do.
inline constexpr double longest_stay_for_hits = 2;
inline constexpr double longest_stay_for_bytes = 1;
/// In ticks. The clock cannot time a shorter one, so it would always seem late.
inline constexpr double shortest_timed_stay = first_age / 4;
/// For what is not worth its rent, but finds free space.
inline constexpr double stay_on_sufferance = 1.0 / 16;

// The price.

/// The first guess: a byte that is about to go would have won a tenth of a hit in its stay.
inline constexpr double marginal_hits = 0.1;
/// The rent follows how early logs are freed, to this power at once, and to this power for each
/// lap of the logs. The second alone makes it swing tenfold.
inline constexpr double price_response = 0.5;
inline constexpr double price_drift = 0.3;

// Evidence.

/// The values of K that are tried, and how much of their past errors is kept at each epoch.
inline constexpr std::array<double, 5> decays{0.5, 0.8, 0.9, 0.98, 1.0};
inline constexpr double decay_error_memory = 0.9;
/// A table's capacities start at this share of the store, and grow by this factor.
inline constexpr double smallest_row = 1.0 / 128;
inline constexpr double row_step = 1.5;
/// A sampled request costs some microseconds, and a large store is usually a busy one. So the
/// sample starts as if for a store of this size, but with no fewer keys than this.
inline constexpr double sampled_bytes = 128 << 20;
inline constexpr double least_first_rate = 1.0 / 64;
/// Sampled objects take about 1 KiB each, with their cells and queue entries.
inline constexpr std::size_t sampled_objects = 20 << 10;
inline constexpr std::size_t most_sampled_per_share = 12 << 10;
/// A sample shrinks by this factor, but not for time's sake once it is too small to tell by.
inline constexpr double rate_step = 0.7;
inline constexpr std::size_t smallest_sample_to_thin = 400;
/// Miniatures are warm once the present row's hit ratio is this near the real one. Those that are
/// still cold after so many epochs are believed anyway.
inline constexpr double warm_within = 0.03;
inline constexpr int most_warming_epochs = 32;
/// So many pooled directories have a table of their own.
inline constexpr std::size_t always_gauged = 20;
/// Beyond this many entries, a history gets 2 bytes for each object held.
inline constexpr double ample_history = 1 << 18;

// Time, in a store with threads.

/// The share of a core for the miniatures, and as much for training. Both get more for each miss:
/// good evidence saves misses, and each costs its caller far more.
inline constexpr double time_for_sampling = 0.02;
inline constexpr std::chrono::duration<double> time_per_miss{100e-6};
inline constexpr std::chrono::milliseconds time_at_once{20};
/// Epochs are spaced so that ending them takes at most this share of a core.
inline constexpr double time_for_epochs = 0.1;

// Decisions. Margins are shares of the misses.

/// A change of policy costs misses of its own, and so does a change of share.
inline constexpr double policy_margin = 0.01;
inline constexpr double margin_to_leave_pool = 0.25;
inline constexpr double epochs_to_leave_pool = 8;
/// `learned` does better in the store than in a miniature, whose few objects make its price swing.
/// Not so under the goal `bytes`, where a few objects decide at any scale.
inline constexpr double learned_head_start = 0.03;
/// 10% more writes count as 0.2% more misses, and as up to 3% when the write budget runs low.
inline constexpr double least_write_price = 0.02;
inline constexpr double budget_write_price = 0.25;
/// Capacity moves in steps of one in so many of the store.
inline constexpr double units_per_store = 256;
/// A move must win this much more than it loses.
inline constexpr double move_margin = 0.15;

// From capacity to eviction.

/// A share's retention goes with its capacity over its size, to this power.
inline constexpr double retention_stiffness = 6;
/// Unbounded, it would make a share the victim again and again even if it had nothing to give.
inline constexpr double strongest_pull = 128;
/// Likewise a pooled directory's favour. It is gentle, since the price already knows much.
inline constexpr double favour_stiffness = 0.25;
/// Past so many times its capacity it falls steeply. The table sees a scan before the model does.
inline constexpr double tolerated_excess = 2;

// Who has a share of its own.

/// For each epoch.
inline constexpr double activity_decay = 0.95;
/// Shares of all activity. The gap between them keeps a directory from going back and forth.
inline constexpr double busy_share = 1.0 / 64;
inline constexpr double idle_share = 1.0 / 1024;
inline constexpr double least_busy_ticks = 32;
/// What it must hold or have lately been offered, for its open extents to waste little.
inline constexpr double extents_to_earn = 48;
inline constexpr double space_to_earn = 0.1;
/// One that is told of new objects needs only this much of that: its policy says what is fetched.
inline constexpr double earned_by_announcing = 0.25;

}  // namespace allot::tuning
