// The C interface to a snapshot of the counters.
#include "c/boundary.h"

#include <cstddef>
#include <deque>
#include <vector>

/// The C structs point into `source` and `counters`, so a snapshot never moves.
struct allot_stats {
  allot_stats(allot::Stats stats, const allot::RamUse& use)
      : source(std::move(stats)), ram(twin_of<allot_ram_use>(use)) {
    store = {.counters = keep(source.counters),
             .capacity = source.capacity,
             .objects = source.objects,
             .held_bytes = source.held_bytes,
             .pinned_bytes = source.pinned_bytes,
             .written_bytes = source.written_bytes,
             .io_errors = source.io_errors,
             .io_backend = source.io_backend.c_str(),
             .directories = source.directories.size(),
             .ram = &ram,
             .write_budget = source.write_budget,
             .extent_size = source.extent_size,
             .extents = source.extents,
             .free_extents = source.free_extents,
             .retired_extents = source.retired_extents,
             .epoch = source.epoch,
             .decay = source.decay,
             .io_fallback = source.io_fallback.c_str(),
             .sparse = source.io_paths.sparse ? 1 : 0,
             .fallbacks = source.fallbacks};
    for (const allot::DirectoryStats& directory : source.directories) {
      directories.push_back({.counters = keep(directory.counters),
                             .name = directory.name.c_str(),
                             .name_size = directory.name.size(),
                             .capacity = directory.capacity,
                             .objects = directory.objects,
                             .held_bytes = directory.held_bytes,
                             .policy = directory.policy.c_str(),
                             .gain = directory.gain,
                             .pooled = directory.pooled ? 1 : 0,
                             .extents = directory.extents,
                             .fallbacks = directory.fallbacks});
    }
  }
  allot_stats(allot_stats&&) = delete;

  /// A C struct of figures has the fields of the C++ one in order, less the reserved words.
  template <typename Twin, typename Figures>
  static Twin twin_of(const Figures& figures) {
    static_assert(sizeof(Twin) == offsetof(Figures, reserved), "add the field to <allot/allot.h>");
    Twin twin;
    std::memcpy(&twin, &figures, sizeof twin);
    return twin;
  }
  const allot_counters* keep(const allot::Counters& totals) {
    return &counters.emplace_back(twin_of<allot_counters>(totals));
  }

  const allot::Stats source;
  const allot_ram_use ram;
  std::deque<allot_counters> counters;
  allot_store_stats store{};
  std::vector<allot_directory_stats> directories;
};

namespace {

allot_status take_stats(allot_store* store, allot::Stats (allot::Store::*take)() const,
                        allot_stats** stats, char** message) {
  return allot::c::guarded(message, [&]() -> allot::c::Outcome {
    auto& handle = allot::c::output(stats, "stats");
    const allot::Store& opened = allot::c::store_of(store);
    allot::Stats taken = (opened.*take)();
    if (taken.capacity == 0) return allot::c::reason_for_nothing(opened.find_directory("-"));
    handle = new allot_stats(std::move(taken), opened.ram_use());
    return ALLOT_OK;
  });
}

}  // namespace

allot_status allot_stats_take(allot_store* store, allot_stats** stats, char** message) {
  return take_stats(store, &allot::Store::stats, stats, message);
}

allot_status allot_totals_take(allot_store* store, allot_stats** stats, char** message) {
  return take_stats(store, &allot::Store::totals, stats, message);
}

allot_status allot_directory_stats_take(allot_directory* directory, allot_stats** stats,
                                        char** message) {
  return allot::c::guarded(message, [&]() -> allot::c::Outcome {
    auto& handle = allot::c::output(stats, "stats");
    auto one = allot::c::directory_of(directory).stats();
    if (!one) return one.error();
    allot::Stats taken;
    taken.directories.push_back(std::move(*one));
    handle = new allot_stats(std::move(taken), {});
    return ALLOT_OK;
  });
}

allot_status allot_prometheus(allot_store* store, size_t most_directories, char** text,
                              char** message) {
  return allot::c::guarded(message, [&]() -> allot::c::Outcome {
    auto& copy = allot::c::output(text, "text");
    const auto made = allot::c::store_of(store).prometheus(most_directories);
    if (!made) return made.error();
    copy = ::strdup(made->c_str());
    if (copy == nullptr) throw std::bad_alloc();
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
