// The C interface to a snapshot of the counters.
#include "c/boundary.h"

#include <deque>
#include <vector>

/// The C structs point into `source` and `counters`, so a snapshot never moves.
struct allot_stats {
  explicit allot_stats(allot::Stats stats) : source(std::move(stats)) {
    store = {.counters = keep(source.counters),
             .capacity = source.capacity,
             .objects = source.objects,
             .held_bytes = source.held_bytes,
             .pinned_bytes = source.pinned_bytes,
             .written_bytes = source.written_bytes,
             .io_errors = source.io_errors,
             .io_backend = source.io_backend.c_str(),
             .directories = source.directories.size()};
    for (const allot::DirectoryStats& directory : source.directories) {
      directories.push_back({.counters = keep(directory.counters),
                             .name = directory.name.c_str(),
                             .name_size = directory.name.size(),
                             .capacity = directory.capacity,
                             .objects = directory.objects,
                             .held_bytes = directory.held_bytes,
                             .policy = directory.policy.c_str(),
                             .gain = directory.gain});
    }
  }
  allot_stats(const allot_stats&) = delete;
  allot_stats& operator=(const allot_stats&) = delete;

  const allot_counters* keep(const allot::Counters& totals) {
    return &counters.emplace_back(allot_counters{.hits = totals.hits,
                                                 .misses = totals.misses,
                                                 .hit_bytes = totals.hit_bytes,
                                                 .puts = totals.puts,
                                                 .put_bytes = totals.put_bytes,
                                                 .declined_puts = totals.declined_puts,
                                                 .evictions = totals.evictions,
                                                 .damaged_records = totals.damaged_records});
  }

  const allot::Stats source;
  std::deque<allot_counters> counters;
  allot_store_stats store{};
  std::vector<allot_directory_stats> directories;
};

allot_status allot_stats_take(allot_store* store, allot_stats** stats, char** message) {
  return allot::c::guarded(message, [&]() -> allot::c::Outcome {
    auto& handle = allot::c::output(stats, "stats");
    const allot::Store& opened = allot::c::not_null(store, "store").store;
    allot::Stats taken = opened.stats();
    if (taken.capacity == 0) return allot::c::reason_for_nothing(opened.find_directory("-"));
    handle = new allot_stats(std::move(taken));
    return ALLOT_OK;
  });
}

const allot_store_stats* allot_stats_store(const allot_stats* stats) {
  return stats != nullptr ? &stats->store : nullptr;
}

const allot_directory_stats* allot_stats_directory(const allot_stats* stats, size_t index) {
  if (stats == nullptr || index >= stats->directories.size()) return nullptr;
  return &stats->directories[index];
}

void allot_stats_free(allot_stats* stats) { delete stats; }
