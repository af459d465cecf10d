// The constants that steer admission, `learned` and the allocator, each with its reason. Those that
// define a fixed policy or the guard stand with that. docs/allocator.md says what they were chosen
// on.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>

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

// Puts that must be admitted. They go only to a log that is busy, and so has no extent that is due.

inline constexpr double extents_of_busy_log = 8;
/// The log for what the policy would decline is busy once so many of the latest offers go there.
inline constexpr double forced_share_of_busy_log = 1.0 / 8;
inline constexpr double offers_remembered = 256;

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

/// What a write costs, in turnovers of rent. A re-append needs a read too.
inline constexpr double toll_to_admit = 0.07;
inline constexpr double toll_to_reappend = 0.08;
/// Its log has this many of its lifetimes. After one hit another is likely, which starts a new one.
inline constexpr double stay_if_unproven = 0.7;
inline constexpr double stay_after_hit = 2.1;
/// Past so many laps of the logs re-appended in a turnover, only what was hit may stay. It bounds
/// the writes while the price is wrong.
inline constexpr double most_rewriting = 1.25;
/// In turnovers. A long stay is granted a piece at a time, in case the workload changes. Where hits
/// count by their size, such changes cost more than the writes do.
inline constexpr double longest_stay_for_hits = 4;
inline constexpr double longest_stay_for_bytes = 1.5;
/// In ticks. The clock cannot time a shorter one, so it would always seem late.
inline constexpr double shortest_timed_stay = first_age / 4;
/// For what is not worth its rent, but finds free space.
inline constexpr double stay_on_sufferance = 1.0 / 16;
/// For what is not worth its rent, but may not be declined. In turnovers too.
inline constexpr double stay_if_forced = 1.0 / 4;

// The price.

/// The first guess: a byte that is about to go would have won a tenth of a hit in its stay.
inline constexpr double marginal_hits = 0.1;
/// The rent follows how early logs are freed, to this power at once, and to this power for each
/// lap of the logs. The second alone makes it swing tenfold.
inline constexpr double price_response = 0.5;
inline constexpr double price_drift = 0.3;
/// A small share's rent swings, so it nears the mean of all at this rate for each lap of the store,
/// and stays within this factor of it.
inline constexpr double rents_converge = 3;
inline constexpr double rents_differ = 4;

// Evidence.

/// An epoch also ends once this share of the store has been offered. Shorter ones make G noisy.
inline constexpr double offered_in_epoch = 0.5;
/// A newcomer needs space at once, so its bytes count so many times, up to this share of the store.
inline constexpr std::uint64_t newcomers_weight = 16;
inline constexpr double newcomers_bytes = 0.6;
/// The values of K that are tried, and how much of their past errors is kept at each epoch.
inline constexpr std::array<double, 5> decays{0.5, 0.8, 0.9, 0.98, 1.0};
inline constexpr double decay_error_memory = 0.9;
/// A table's capacities start at this share of the store, and grow by this factor.
inline constexpr double smallest_row = 1.0 / 128;
inline constexpr double row_step = 1.5;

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
inline constexpr std::chrono::milliseconds longest_epoch_end_in_a_put{5};

// Decisions.

/// A share leaves the store's favourite policy, and that leaves the one that is expected, for a
/// lead of so many standard errors. The first is high since one directory's misses come in bursts.
inline constexpr double errors_to_differ = 4;
inline constexpr double errors_to_surprise = 1.5;
/// A young store underrates `learned`, whose model is still being trained, by so much of the
/// misses.
inline constexpr std::uint64_t early_epochs = 60;
inline constexpr double early_lead = 0.04;
/// 10% more writes count as 0.5% more misses, and as up to 3% when the write budget runs low.
inline constexpr double least_write_price = 0.05;
inline constexpr double budget_write_price = 0.25;
/// Capacity moves in steps of one in so many of the store.
inline constexpr double units_per_store = 256;
/// A move must win this much more than it loses.
inline constexpr double move_margin = 0.15;
/// The benefit of the doubt: a fair share more would turn this part of the offers into hits.
inline constexpr double hoped_hits = 0.05;
/// A share's capacity is weighed by its retention beside the others', to this power, and by at most
/// e to the last one. The capacity counts half if only so many sampled objects stand behind it.
inline constexpr double retention_power = 1.1;
inline constexpr double few_sampled = 400;
inline constexpr double most_leeway = 3;
/// That leeway ends as its part of the traffic, over about 2 epochs, falls under this share of that
/// over about 20: a model's predictions do not notice that nobody asks any more.
inline constexpr double idle_below = 1.0 / 16;
inline constexpr double recent_memory = 0.5;
inline constexpr double usual_memory = 0.95;

}  // namespace allot::tuning
