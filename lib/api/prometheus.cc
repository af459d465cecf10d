// Store::prometheus. The names of its series are part of the interface.
#include <allot/store.h>

#include <algorithm>
#include <functional>
#include <span>

#include "api/access.h"
#include "util/errors.h"
#include "util/metrics_text.h"
#include "util/statistics.h"

namespace allot {
namespace {

using util::MetricsText;

void write_totals(MetricsText& out, const Stats& stats) {
  out.family("allot_store_capacity_bytes", "Size of the data file.").sample(stats.capacity);
  out.family("allot_store_held_bytes", "Bytes held, headers included.").sample(stats.held_bytes);
  out.family("allot_store_pinned_bytes", "Bytes that are pinned.").sample(stats.pinned_bytes);
  out.family("allot_store_objects", "Objects held.").sample(stats.objects);
  out.family("allot_store_directories", "Directories, with series or without.")
      .sample(stats.directories.size());
  out.family("allot_store_written_bytes_total", "Bytes written to the data file.")
      .sample(stats.written_bytes);
  out.family("allot_store_write_budget_bytes", "The most to write in a day, or 0.")
      .sample(stats.write_budget);
  out.family("allot_store_io_errors_total", "Errors of the device.").sample(stats.io_errors);
  out.family("allot_store_retired_extents", "Extents in which the device has failed.")
      .sample(stats.retired_extents);
  out.family("allot_store_fallbacks_total", "Times that a guard has fallen back on LRU.")
      .sample(stats.fallbacks);
  for (const util::CounterField& field : util::counter_fields) {
    out.family("allot_store_" + std::string(field.name) + "_total", field.help)
        .sample(stats.counters.*field.count);
  }
}

void write_ram(MetricsText& out, const RamUse& ram) {
  out.family("allot_store_ram_budget_bytes", "The RAM budget, or 0.").sample(ram.budget);
  out.family("allot_store_ram_tier_bytes", "Bytes in the RAM tier.").sample(ram.tier);
  out.family("allot_store_ram_bytes", "RAM that the store takes, by use.");
  for (const auto& [use, bytes] : util::ram_fields)
    out.sample(ram.*bytes, MetricsText::label("use", use));
}

void write_directories(MetricsText& out, std::span<const DirectoryStats> directories) {
  const auto each = [&](std::string_view name, std::string_view help, auto value_of) {
    out.family("allot_directory_" + std::string(name), help);
    for (const DirectoryStats& directory : directories)
      out.sample(std::invoke(value_of, directory), MetricsText::label("directory", directory.name));
  };
  each("capacity_bytes", "Its share of the store.", &DirectoryStats::capacity);
  each("held_bytes", "Bytes that it holds.", &DirectoryStats::held_bytes);
  each("objects", "Objects that it holds.", &DirectoryStats::objects);
  each("gain", "Hits per epoch that one more byte would win.", &DirectoryStats::gain);
  for (const util::CounterField& field : util::counter_fields) {
    each(std::string(field.name) + "_total", field.help,
         [&](const DirectoryStats& directory) { return directory.counters.*field.count; });
  }
  out.family("allot_directory_policy", "1 for the policy in force.");
  for (const DirectoryStats& directory : directories) {
    out.sample(1, MetricsText::label("directory", directory.name) + "," +
                      MetricsText::label("policy", directory.policy));
  }
}

}  // namespace

Result<std::string> Store::prometheus(std::size_t most_directories) const {
  return store::call_store<Result<std::string>>(
      *this, [&](store::StoreBackend& backend) -> Result<std::string> {
        ALLOT_TRY(backend.check_open());
        Result<Stats> stats = backend.stats(store::Detail::directories);
        if (!stats) return stats.error();
        const Result<RamUse> ram = backend.ram_use();
        if (!ram) return ram.error();
        MetricsText out;
        write_totals(out, *stats);
        write_ram(out, *ram);
        std::vector<DirectoryStats>& directories = stats->directories;
        std::ranges::stable_sort(directories, std::greater(), &DirectoryStats::held_bytes);
        write_directories(
            out, std::span(directories).first(std::min(most_directories, directories.size())));
        return out.take();
      });
}

}  // namespace allot
