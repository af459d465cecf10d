// Reads and rewrites three databases in a folder until it is killed, or its output is closed.
// It prints a dot after each round. By the first dot, the store has been warmed and flushed.
#include <cstdio>

#include "small.h"

int main(int argc, char** argv) {
  namespace workload = allot::workload;
  if (argc != 2) return 2;
  const std::filesystem::path folder = argv[1];
  const auto store = workload::open_store(folder / "flash", {.capacity = workload::ample_flash});
  auto databases = workload::open_databases(folder, workload::small, store);
  for (const auto& database : databases) database.get_all();
  if (!store->flush()) return 2;

  while (std::putchar('.') != EOF && std::fflush(stdout) == 0) {
    for (auto& database : databases) database.rewrite();
    workload::read_skewed(databases, 300);
  }
  return 2;
}
