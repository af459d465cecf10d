#include "edge/fleet/membership/replica.h"

#include <fstream>
#include <utility>

#include "edge/fleet/common/wire.h"

namespace allot::edge::fleet {
namespace {

/// A change is one of these, then its content.
constexpr char catalogue_change = 'c';
constexpr char invalidated_keys = 'k';
constexpr char everything_invalidated = 'e';

constexpr std::size_t invalidation_batch_size = 512 * KiB;

std::optional<Bookmark> read_bookmark(const std::filesystem::path& file) {
  std::error_code unknown;
  if (!std::filesystem::exists(file, unknown) && !unknown) return std::nullopt;
  std::ifstream text(file);
  Position position;
  // A damaged file gives a position in no log, which is treated as changes lost.
  if (!(text >> position.log >> position.offset)) return Bookmark();
  std::uint64_t mark = 0;
  return Bookmark{position, text >> mark ? std::optional(mark) : std::nullopt};
}

}  // namespace

Replica::Replica(Node& node, NodeControl& catalogue, ChangeLog& log)
    : node_(node),
      catalogue_(catalogue),
      log_(log),
      file_(node.settings()->store / "fleet-position"),
      bookmark_(read_bookmark(file_)),
      begun_(applied()),
      saved_(bookmark_.get()) {}

Status Replica::publish(std::string_view change) {
  const std::string tagged = catalogue_change + std::string(change);
  for (int attempt = 0; attempt < 2; ++attempt) {
    const auto appended = log_.append(tagged);
    if (!appended) return appended.error();
    // Applied a second time, as a peer may have handed the old copy back in between.
    if (Status caught_up = catch_up(); !caught_up) return caught_up;
    // Just after a restore, catching up replaces the log that the change went to.
    if (applied().log == appended->log) return {};
  }
  return Error(ErrorCode::io, "the log of changes in etcd was replaced");
}

void Replica::invalidate(const Location& location) {
  const std::lock_guard lock(queueing_);
  waiting_bytes_ += sizeof location + location.directory.size() + location.key.size();
  if (waiting_bytes_ <= max_waiting_bytes) waiting_.push_back(location);
}

Status Replica::send_invalidations() {
  if (unsent_.empty()) {
    std::unique_lock lock(queueing_);
    auto locations = std::exchange(waiting_, {});
    const bool overflowed = std::exchange(waiting_bytes_, 0) > max_waiting_bytes;
    lock.unlock();
    if (overflowed) {
      locations.clear();
      unsent_.push_back({everything_invalidated});
    }
    for (const Location& location : locations) {
      if (unsent_.empty() || unsent_.back().size() > invalidation_batch_size) {
        unsent_.push_back({invalidated_keys});
      }
      unsent_.back() += to_wire(location.directory, location.key);
    }
  }
  for (; !unsent_.empty(); unsent_.pop_back()) {
    if (const auto appended = log_.append(unsent_.back()); !appended) return appended.error();
  }
  return {};
}

Status Replica::catch_up() {
  const std::lock_guard lock(reading_);
  const auto advance = [&](const Bookmark& next, const std::function<Status()>& step) {
    begun_.set(next.position);
    Status done = step();
    // A change that cannot be applied may have been a purge of anything.
    if (!done) done = empty_store(done.error().message());
    if (done) bookmark_.set(next);
    return done;
  };
  const auto on_change = [&](std::string_view change, const Bookmark& after) {
    return advance(after, [&] { return apply(change); });
  };
  const auto on_skip = [&](const Bookmark& next, bool lost) {
    const Error gap(ErrorCode::limit, "etcd no longer has the changes that this node missed");
    return advance(next, [&] { return lost ? gap : Status(); });
  };
  applier_ = std::this_thread::get_id();
  Status status = Error(ErrorCode::internal, "it failed");
  node_.logger().guard("applying the fleet's changes", [&] {
    status = log_.read(bookmark_.get(), {on_change, on_skip});
  });
  applier_ = std::thread::id();
  return status;
}

Status Replica::apply(std::string_view change) {
  if (change.starts_with(catalogue_change)) return catalogue_.apply(change.substr(1));
  if (change.starts_with(everything_invalidated)) {
    return Error(ErrorCode::limit, "a node had too many invalidations to keep while etcd was away");
  }
  if (!change.starts_with(invalidated_keys)) {
    return Error(ErrorCode::unsupported_format, "a change comes from a newer release");
  }
  WireReader keys(change.substr(1));
  for (Location location; keys(location.directory, location.key);) {
    if (const auto dropped = node_.drop(location); !dropped) return dropped.error();
  }
  return {};
}

Status Replica::empty_store(std::string_view reason) {
  node_.log(LogLevel::warning, "fleet: emptying the store: " + std::string(reason));
  for (const std::string& directory : node_.store().directory_names()) {
    if (Status purged = node_.purge(directory); !purged) return purged;
  }
  return {};
}

Status Replica::save() {
  const auto bookmark = bookmark_.get();
  if (!bookmark || !bookmark->mark || bookmark == saved_) return {};
  if (Status flushed = node_.store().flush(); !flushed) return flushed;
  // Not synced: an older position only repeats changes.
  const std::filesystem::path draft = file_.string() + ".new";
  std::error_code error = std::make_error_code(std::errc::io_error);
  const auto [log, offset] = bookmark->position;
  if (std::ofstream(draft) << log << ' ' << offset << ' ' << *bookmark->mark << '\n'
                           << std::flush) {
    std::filesystem::rename(draft, file_, error);
  }
  if (error) return Error(ErrorCode::io, file_.string() + ": " + error.message());
  saved_ = bookmark;
  return {};
}

}  // namespace allot::edge::fleet
