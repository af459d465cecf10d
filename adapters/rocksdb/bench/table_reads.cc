// How often three databases read their table files: with no secondary cache, with the flash split
// evenly between them, and with allot dividing it. Usage: table-reads SCRATCH_FOLDER
#include <cinttypes>
#include <cstdio>
#include <numeric>
#include <optional>
#include <stdexcept>

#include "workload.h"

namespace allot::workload {
namespace {

constexpr Shape shape{.keys = 64 * 1024, .block_cache = MiB};
constexpr std::array<std::uint64_t, 2> flash_sizes{32 * MiB, 96 * MiB};
constexpr std::uint64_t warm_up_rounds = 200'000;
constexpr std::uint64_t measured_rounds = 200'000;

struct Setup {
  const char* name;
  bool even;
  const char* policy;
};
constexpr std::array<Setup, 3> setups{{
    {"even split, last-request", true, "last-request"},
    {"even split, best policy", true, "auto"},
    {"allot", false, "auto"},
}};

std::shared_ptr<Store> prepare_store(const std::filesystem::path& path, std::uint64_t capacity,
                                     const Setup& setup) {
  std::filesystem::remove_all(path);
  auto store = open_store(path, {.capacity = capacity});
  DirectorySettings settings{.policy = setup.policy};
  if (setup.even) settings.max_capacity = capacity / tenants.size();
  for (const Tenant& tenant : tenants) {
    const auto directory = store->directory(tenant.name);
    const Status configured = directory ? directory->configure(settings) : directory.error();
    if (!configured) throw std::runtime_error(configured.error().message());
  }
  return store;
}

/// Prints one row, and returns its total.
std::uint64_t measure(const std::filesystem::path& scratch, const char* name,
                      const std::shared_ptr<Store>& store, std::optional<std::uint64_t> baseline) {
  auto databases = open_databases(scratch, shape, store);
  read_skewed(databases, warm_up_rounds);
  const auto reads = read_skewed(databases, measured_rounds);
  const auto total = std::accumulate(reads.begin(), reads.end(), std::uint64_t{0});

  std::printf("%-26s", name);
  for (const std::uint64_t count : reads) std::printf("%9" PRIu64, count);
  std::printf("%9" PRIu64 "%7.2f  ", total, double(total) / double(baseline.value_or(total)));
  for (const Tenant& tenant : tenants) {
    if (!store) break;
    for (const DirectoryStats& directory : store->stats().directories) {
      if (directory.name == tenant.name) std::printf("%6.1f", double(directory.held_bytes) / MiB);
    }
  }
  std::printf("\n");
  std::fflush(stdout);
  return total;
}

void run(const std::filesystem::path& scratch) {
  std::printf("Blocks read from table files in %" PRIu64 " gets per database\n\n%-26s",
              measured_rounds, "");
  for (const Tenant& tenant : tenants) std::printf("%9s", tenant.name);
  std::printf("%9s%7s    MiB of flash held\n", "total", "ratio");

  const std::uint64_t baseline = measure(scratch, "no secondary cache", nullptr, {});
  for (const std::uint64_t capacity : flash_sizes) {
    std::printf("\n%" PRIu64 " MiB of flash\n", capacity / MiB);
    for (const Setup& setup : setups) {
      measure(scratch, setup.name, prepare_store(scratch / "flash", capacity, setup), baseline);
    }
  }
}

}  // namespace
}  // namespace allot::workload

int main(int argc, char** argv) try {
  if (argc != 2 || !std::filesystem::is_empty(argv[1])) {
    throw std::runtime_error("give the path of an empty folder to work in");
  }
  allot::workload::run(argv[1]);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "table-reads: %s\n", error.what());
  return 2;
}
