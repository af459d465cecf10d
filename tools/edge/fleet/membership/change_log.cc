#include "edge/fleet/membership/change_log.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "edge/fleet/common/wire.h"

namespace allot::edge::fleet {
namespace {

constexpr std::uint64_t log_page_size = 2 * MiB;
/// Each failed attempt means that another node's change went in.
constexpr int max_append_attempts = 64;

/// A log's number is this tag, and then the milliseconds since 1970 when it began.
constexpr std::uint64_t dated_log_tag = 0xA110;
constexpr int log_date_bits = 48;

std::uint64_t date_of_log(std::uint64_t log) {
  return log >> log_date_bits == dated_log_tag ? log - (dated_log_tag << log_date_bits) : 0;
}

struct LoggedChange {
  Position position;
  std::string change;
  /// Release 0.1 writes neither, and both are then 0.
  std::uint64_t mark = 0;
  std::uint64_t previous_mark = 0;

  /// It is charged for its key and signature too.
  [[nodiscard]] Bookmark after() const {
    return {{position.log, position.offset + change.size() + 256}, mark};
  }
};

std::optional<LoggedChange> read_logged(const Keyspace& keys, const EtcdEntry& entry,
                                        std::uint64_t log) {
  LoggedChange logged;
  WireReader fields(keys.unseal(entry).value_or(""));
  if (!fields(logged.position, logged.change) || logged.position.log != log) return std::nullopt;
  fields(logged.mark, logged.previous_mark);
  return logged;
}

Error log_too_busy() {
  return {ErrorCode::limit, "other nodes keep etcd busy with changes; send fewer, larger ones"};
}

}  // namespace

bool is_later_log(std::uint64_t log, std::uint64_t other) {
  return date_of_log(log) > date_of_log(other);
}

Status ChangeLog::start_anew(const Head& found, std::uint64_t known) {
  const auto now = std::chrono::duration_cast<std::chrono::milliseconds>(
      std::chrono::system_clock::now().time_since_epoch());
  const std::uint64_t date =
      std::max({static_cast<std::uint64_t>(now.count()), date_of_log(found.end.position.log) + 1,
                date_of_log(known) + 1});
  const Position start{dated_log_tag << log_date_bits | date, 0};
  const KeyRange leftovers{keys_.change(0), keys_.change(~std::uint64_t{0})};
  const auto started = keys_.etcd.commit(
      {keys_.head(), found.revision, {keys_.seal(keys_.head(), to_wire(start))}, {leftovers}});
  return started ? Status() : started.error();
}

Result<ChangeLog::Head> ChangeLog::head() {
  auto entry = keys_.etcd.get(keys_.head());
  if (entry && entry->modified == 0) {
    if (const Status started = start_anew({}, 0); !started) return started.error();
    entry = keys_.etcd.get(keys_.head());
  }
  if (!entry) return entry.error();
  WireReader fields(keys_.unseal(*entry).value_or(""));
  if (Position position; fields(position)) {
    std::uint64_t mark = 0;
    fields(mark);
    return Head{{position, mark}, entry->modified};
  }
  return Error(ErrorCode::invalid_argument,
               "the fleet under " + keys_.prefix +
                   " in etcd has another secret; use that secret, or another prefix");
}

Result<Position> ChangeLog::end() {
  const auto found = head();
  if (!found) return found.error();
  return found->end.position;
}

Result<Position> ChangeLog::append(std::string_view change) {
  const std::lock_guard lock(appending_);
  for (int attempt = 0; attempt < max_append_attempts; ++attempt) {
    const auto found = head();
    if (!found) return found.error();
    const LoggedChange logged{found->end.position, std::string(change), random_id() | 1,
                              found->end.mark.value_or(0)};
    const std::uint64_t offset = logged.position.offset;
    const Position after = logged.after().position;
    const std::string body =
        to_wire(logged.position, logged.change, logged.mark, logged.previous_mark);
    Transaction transaction{keys_.head(),
                            found->revision,
                            {keys_.seal(keys_.change(offset), body),
                             keys_.seal(keys_.head(), to_wire(after, logged.mark))}};
    if (offset > retention_) {
      transaction.removals.push_back({keys_.change(0), keys_.change(offset - retention_)});
    }
    const auto committed = keys_.etcd.commit(transaction);
    if (!committed) return committed.error();
    if (*committed) return after;
  }
  return log_too_busy();
}

Status ChangeLog::read(const std::optional<Bookmark>& from, const Visitor& visitor) {
  std::optional<Bookmark> at = from;
  for (int attempt = 0; attempt < max_append_attempts; ++attempt) {
    const auto found = head();
    if (!found) return found.error();
    const Position& end = found->end.position;
    const bool gaps_matter = at && at->position.log == end.log;
    const bool went_back = gaps_matter ? at->position.offset > end.offset
                                       : at && is_later_log(at->position.log, end.log);
    if (!went_back) {
      // Without a mark, the only way to be sure of every change is to apply them all again.
      if (!gaps_matter || !at->mark) {
        const bool lost = at && !gaps_matter;
        at = Bookmark{{end.log, 0}};
        if (Status skipped = visitor.skip(*at, lost); !skipped) return skipped;
      }
      const auto followed = follow(*at, found->end, gaps_matter, visitor);
      if (!followed) return followed.error();
      if (*followed) return {};
    }
    if (Status started = start_anew(*found, at->position.log); !started) return started;
  }
  return log_too_busy();
}

Result<bool> ChangeLog::follow(Bookmark& at, const Bookmark& end, bool gaps_matter,
                               const Visitor& visitor) {
  const std::uint64_t last = end.position.offset;
  std::string next_key = keys_.change(at.position.offset);
  const auto jump = [&](const Bookmark& next) -> Result<bool> {
    // The log is trimmed from its start. A gap further on means that `at` is inside a change.
    const auto inside = has_change_before(at.position);
    if (!inside) return inside.error();
    if (*inside) return false;
    if (const Status skipped = visitor.skip(next, gaps_matter); !skipped) return skipped.error();
    at = next;
    return true;
  };
  while (at.position.offset < last) {
    const std::uint64_t page_end = std::min(at.position.offset + log_page_size, last);
    auto page = keys_.etcd.range({next_key, keys_.change(page_end)});
    // After a gap, the first change that is left.
    if (page && page->entries.empty()) page = keys_.etcd.range({next_key, keys_.change(last)}, 1);
    if (!page) return page.error();
    if (page->entries.empty()) return jump(end);
    next_key = page->entries.back().key + '\0';
    for (const EtcdEntry& entry : page->entries) {
      const auto logged = read_logged(keys_, entry, end.position.log);
      if (!logged) continue;
      if (logged->position != at.position) {
        auto jumped = jump({logged->position, logged->previous_mark});
        if (!jumped || !*jumped) return jumped;
      }
      if (logged->mark != 0 && logged->previous_mark != at.mark) return false;
      if (const Status done = visitor.apply(logged->change, logged->after()); !done) {
        return done.error();
      }
      at = logged->after();
      gaps_matter = true;
    }
  }
  return at == end;
}

Result<bool> ChangeLog::has_change_before(const Position& position) {
  if (position.offset == 0) return false;
  const auto first = keys_.etcd.range({keys_.change(0), keys_.change(position.offset)}, 1);
  if (!first) return first.error();
  return !first->entries.empty() && read_logged(keys_, first->entries.front(), position.log);
}

}  // namespace allot::edge::fleet
