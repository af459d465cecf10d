#include "edge/fleet/change_log.h"

#include <algorithm>
#include <utility>

#include "edge/fleet/wire.h"

namespace allot::edge::fleet {
namespace {

constexpr std::uint64_t log_page_size = 2 * MiB;
/// Each failed attempt means that another node's change went in.
constexpr int max_append_attempts = 64;

struct LoggedChange {
  Position position;
  std::string change;
  static void fields(auto& self, auto& visit) { visit(self.position, self.change); }

  /// It is charged for its key and signature too.
  [[nodiscard]] Position after() const {
    return {position.log, position.offset + change.size() + 256};
  }
};

}  // namespace

Result<ChangeLog::Head> ChangeLog::head() {
  auto entry = keys_.etcd.get(keys_.head());
  if (entry && entry->modified == 0) {
    const EtcdEntry first = keys_.seal(keys_.head(), to_wire(Position{random_id(), 0}));
    const KeyRange leftovers{keys_.change(0), keys_.change(~std::uint64_t{0})};
    const auto started = keys_.etcd.commit({keys_.head(), 0, {first}, {leftovers}});
    if (!started) return started.error();
    entry = keys_.etcd.get(keys_.head());
  }
  if (!entry) return entry.error();
  Head found{{}, entry->modified};
  if (WireReader(keys_.unseal(*entry).value_or(""))(found.end)) return found;
  return Error(ErrorCode::invalid_argument,
               "the fleet under " + keys_.prefix +
                   " in etcd has another secret; use that secret, or another prefix");
}

Result<Position> ChangeLog::end() {
  const auto found = head();
  if (!found) return found.error();
  return found->end;
}

Result<Position> ChangeLog::append(std::string_view change) {
  const std::lock_guard lock(appending_);
  for (int attempt = 0; attempt < max_append_attempts; ++attempt) {
    const auto found = head();
    if (!found) return found.error();
    const LoggedChange logged{found->end, std::string(change)};
    const std::uint64_t offset = logged.position.offset;
    Transaction transaction{keys_.head(),
                            found->revision,
                            {keys_.seal(keys_.change(offset), to_wire(logged)),
                             keys_.seal(keys_.head(), to_wire(logged.after()))}};
    if (offset > retention_) {
      transaction.removals.push_back({keys_.change(0), keys_.change(offset - retention_)});
    }
    const auto committed = keys_.etcd.commit(transaction);
    if (!committed) return committed.error();
    if (*committed) return logged.after();
  }
  return Error(ErrorCode::limit,
               "other nodes keep etcd busy with changes; send fewer, larger ones");
}

Status ChangeLog::read(std::optional<Position> from, const Reader& reader) {
  const auto last = end();
  if (!last) return last.error();
  // A position that is not in the log means that etcd lost its data, or went back to a backup.
  const bool continues = from && from->log == last->log && from->offset <= last->offset;
  Position at = continues ? *from : Position{last->log, 0};
  bool gaps_matter = continues;
  const auto reach = [&](Position next) {
    return std::exchange(at, next) == next ? Status() : reader.skip(next, gaps_matter);
  };
  Status done = continues ? Status() : reader.skip(at, from.has_value());
  std::string next_key = keys_.change(at.offset);
  while (done && at.offset < last->offset) {
    const std::uint64_t page_end = std::min(at.offset + log_page_size, last->offset);
    auto page = keys_.etcd.range({next_key, keys_.change(page_end)});
    // After a gap, the first change that is left.
    if (page && page->entries.empty()) {
      page = keys_.etcd.range({next_key, keys_.change(last->offset)}, 1);
    }
    if (!page) return page.error();
    if (page->entries.empty()) return reach(*last);
    next_key = page->entries.back().key + '\0';
    for (const EtcdEntry& entry : page->entries) {
      LoggedChange logged;
      const bool sound = WireReader(keys_.unseal(entry).value_or(""))(logged);
      if (!sound || logged.position.log != last->log) continue;
      if (done = reach(logged.position); done) done = reader.apply(logged.change, logged.after());
      if (!done) break;
      at = logged.after();
      gaps_matter = true;
    }
  }
  return done;
}

}  // namespace allot::edge::fleet
