// Whatever file passes the check of its pages, LMDB must be able to read and change.
#include <sys/mman.h>

#include <map>
#include <string>
#include <vector>

#include "meta/database.h"
#include "support/files.h"
#include "target.h"

namespace allot::fuzz {
namespace {

using Entries = std::map<std::string, std::string>;

Entries entries_of(meta::Database& database) {
  Entries entries;
  const auto visit = [&](std::string_view key, std::string_view value) {
    return entries.emplace(key, value).second;
  };
  require(static_cast<bool>(database.scan("", "", visit)), "it can be read");
  return entries;
}

/// Erases every other key and adds some, so that pages merge and split.
void churn(meta::Database& database, Entries& entries, int round) {
  std::vector<meta::Change> changes;
  bool erase = false;
  for (const auto& entry : entries) {
    erase = !erase;
    if (erase) changes.push_back({entry.first, std::nullopt});
  }
  for (int i = 0; i < 4; ++i) {
    changes.push_back({std::to_string(i * 10 + round), std::string(i * std::size_t{900}, 'v')});
  }
  require(static_cast<bool>(database.commit(changes)), "it can be changed");
  for (const auto& [key, value] : changes) {
    entries.erase(key);
    if (value) entries.emplace(key, *value);
  }
}

}  // namespace

void fuzz_one(std::string_view input) {
  static const std::string file = "/proc/self/fd/" + std::to_string(::memfd_create("fuzz", 0));
  if (input.empty()) return;
  test::write_file(file, input);
  Entries entries;
  {
    const auto database = meta::Database::open(file, meta::Access::write_unsynced);
    if (!database) return require(database.error().code() == ErrorCode::damaged, "it is damaged");
    entries = entries_of(**database);
    for (int round = 0; round < 3; ++round) churn(**database, entries, round);
  }
  const auto again = meta::Database::open(file, meta::Access::snapshot);
  require(again && entries_of(**again) == entries, "it stays sound, and holds what was committed");
}

}  // namespace allot::fuzz
