// One read, as a state machine that says which records it needs and never waits for them. A
// blocking call drives it with run(), and a Queue with next() and deliver().
#pragma once

#include <allot/object.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "request/assembly.h"
#include "request/open_object.h"
#include "request/reads.h"

namespace allot::store {

class Gateway;

/// A hit for another process: the bytes or, for more than one piece, where its parts lie.
struct Located {
  Object object;
  std::vector<log::PartPlace> places{};
};

class Reading {
 public:
  /// The key's record, or consecutive parts that one read can bring.
  struct Need {
    log::Location record{};
    /// In place of `record`, if it has any locations.
    PartRun run{};
    log::Keep keep = log::Keep::nothing;
    /// It is for RecordReader::load(), whose failure is final: a plain read has failed before.
    bool retry = false;

    [[nodiscard]] bool is_for_parts() const { return !run.locations.empty(); }
    [[nodiscard]] std::span<const log::Location> locations() const {
      return is_for_parts() ? std::span(run.locations) : std::span(&record, 1);
    }
    [[nodiscard]] log::Fetch start(log::RecordReader& reader) const {
      return run.values.empty() ? reader.start(locations())
                                : reader.scatter(locations(), run.values);
    }
  };

  // What these are given by view or by reference must outlive the reading.

  static Reading get(Reads reads, std::string_view key, Range range, Counted counted) {
    return {reads, Goal::bytes, key, range, counted};
  }
  static Reading read(Reads reads, OpenObject& object, Range range, Counted counted) {
    return {reads, Goal::bytes, {}, range, counted, &object};
  }
  static Reading open(const std::shared_ptr<Gateway>& gateway, Reads reads, std::string_view key,
                      Counted counted) {
    return {reads, Goal::reader, key, {}, counted, nullptr, &gateway};
  }
  static Reading prefetch(Reads reads, std::string_view key, Range range) {
    return {reads, Goal::ram, key, range, Counted::no};
  }
  /// Before it starts: the bytes go to the caller's memory, which has room for the range.
  Reading& into(char* memory) {
    into_ = memory;
    return *this;
  }

  /// In place of run() and take_object(), for another process.
  Lookup<Located> locate();

  /// None if it has nothing to ask for now. It may have several needs at a time, and each must be
  /// answered by one call of deliver() before it can end.
  std::optional<Need> next();
  /// The fetch's reads are done.
  void deliver(const Need& need, log::Fetch& fetch);
  /// Reads all that it needs on this thread.
  Reading& run();

  [[nodiscard]] bool is_settled() const { return stage_ == Stage::settled; }
  // Once it is settled, the one that was asked for.
  Lookup<Object> take_object() {
    if (object_) return std::move(*object_);
    return error_ ? Lookup<Object>(std::move(*error_)) : Miss{};
  }
  Opened take_opened() {
    if (opened_) return std::move(opened_);
    return error_ ? Opened(std::move(*error_)) : Miss{};
  }
  [[nodiscard]] std::uint64_t prefetched_bytes() const { return prefetched_; }

 private:
  enum class Goal { bytes, reader, ram };
  /// A head and its parts are fetched side by side. A version is `lost` if one of them has gone. It
  /// then starts again, for a newer one.
  enum class Stage { start, fetching, lost, settled };

  Reading(Reads reads, Goal goal, std::string_view key, Range range, Counted counted,
          OpenObject* handle = nullptr, const std::shared_ptr<Gateway>* gateway = nullptr)
      : reads_(reads),
        goal_(goal),
        key_(key),
        range_(range),
        counted_(counted),
        handle_(handle),
        gateway_(gateway) {}

  /// Looking for a newer version is not another request.
  [[nodiscard]] Counted counted() const { return lost_version_ ? Counted::no : counted_; }
  [[nodiscard]] log::Keep keep() const;
  [[nodiscard]] bool overlaps() const { return assembly_ && reads_.reader().gains_by_overlap(); }
  /// Where the key's record is, if it needs that.
  std::optional<log::Location> start();
  void start_from_handle();
  [[nodiscard]] bool is_too_long(std::uint64_t size) const;
  /// False, with a miss, if a part that it needs is not held.
  bool begin_parts(RangeSnapshot snapshot);
  std::optional<Need> next_run();

  void fetch_alone(Need need);
  void fetch_together(Need first);

  void on_record(const Need& need, std::size_t index, std::optional<log::Loaded>&& loaded);
  void on_key_record(std::optional<log::Loaded>&& loaded);
  void on_head(Found&& found);
  void on_whole_object(Found&& found);
  void on_part(std::uint64_t part, std::optional<log::Loaded>&& loaded);
  void lose(format::Version version);
  /// `found` is null for a miss.
  void settle(const Found* found);

  Reads reads_;
  Goal goal_;
  std::string_view key_;
  Range range_;
  Counted counted_;
  OpenObject* handle_;
  const std::shared_ptr<Gateway>* gateway_;
  char* into_ = nullptr;
  bool is_blocking_ = false;
  /// Null unless it locates.
  std::vector<log::PartPlace>* places_ = nullptr;

  Stage stage_ = Stage::start;
  std::uint64_t hash_ = 0;
  std::size_t unanswered_ = 0;
  std::optional<format::Version> lost_version_;
  std::optional<Found> head_;
  std::optional<Assembly> assembly_;
  /// Records that did not verify where they were looked for.
  std::vector<Need> again_;

  std::optional<Object> object_;
  std::shared_ptr<OpenObject> opened_;
  std::optional<Error> error_;
  std::uint64_t prefetched_ = 0;
};

}  // namespace allot::store
