// One read, as a state machine that says which records it needs and never waits for them. A
// blocking call drives it with run(), and a Queue with next() and deliver().
#pragma once

#include <allot/stream.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "request/assembly.h"
#include "request/reads.h"

namespace allot::store {

class Gateway;

class Reading {
 public:
  /// One record, or consecutive parts that one read can bring.
  struct Need {
    log::Location record{};
    /// In place of `record`, if it has any locations.
    PartRun run{};
    log::Keep keep = log::Keep::nothing;
    /// It is for RecordReader::load(), whose failure is final: a plain read has failed before.
    bool careful = false;

    [[nodiscard]] std::span<const log::Location> locations() const {
      return run.locations.empty() ? std::span(&record, 1) : std::span(run.locations);
    }
  };

  // What these are given by view or by reference must outlive the reading.

  static Reading get(Reads reads, std::string_view key, Range range, Counted counted) {
    return {reads, Goal::bytes, key, range, counted};
  }
  static Reading read(Reads reads, const Found& version, Range range, Counted counted) {
    return {reads, Goal::bytes, {}, range, counted, &version};
  }
  static Reading open(const std::shared_ptr<Gateway>& gateway, Reads reads, std::string_view key,
                      Counted counted) {
    return {reads, Goal::reader, key, {}, counted, nullptr, &gateway};
  }
  static Reading prefetch(Reads reads, std::string_view key, Range range) {
    return {reads, Goal::ram, key, range, Counted::no};
  }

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
  Lookup<Reader> take_reader() { return reader_ ? Lookup<Reader>(std::move(*reader_)) : Miss{}; }
  [[nodiscard]] std::uint64_t prefetched_bytes() const { return prefetched_; }

 private:
  enum class Goal { bytes, reader, ram };
  /// A version is `lost` if a part of it has gone. It then starts again, for a newer one.
  enum class Stage { start, head, parts, lost, settled };

  Reading(Reads reads, Goal goal, std::string_view key, Range range, Counted counted,
          const Found* version = nullptr, const std::shared_ptr<Gateway>* gateway = nullptr)
      : reads_(reads),
        goal_(goal),
        key_(key),
        range_(range),
        counted_(counted),
        version_(version),
        gateway_(gateway) {}

  /// Looking for a newer version is not another request.
  [[nodiscard]] Counted counted() const {
    return stage_ == Stage::head && lost_version_ ? Counted::no : counted_;
  }
  [[nodiscard]] log::Keep keep() const;
  /// Where the key's record is, if that is what it needs first.
  std::optional<log::Location> start();
  std::optional<Need> next_run();
  void on_record(const Need& need, std::size_t index, std::optional<log::Loaded>&& loaded);
  void on_key_record(std::optional<log::Loaded>&& loaded);
  void on_head(Found&& found);
  void begin_parts(const Found& head);
  void on_part(std::uint64_t part, std::optional<log::Loaded>&& loaded);
  void lose(const Found& head);
  void count_hit(const Found& found);
  void miss();

  Reads reads_;
  Goal goal_;
  std::string_view key_;
  Range range_;
  Counted counted_;
  /// Of a Reader.
  const Found* version_;
  const std::shared_ptr<Gateway>* gateway_;

  Stage stage_ = Stage::start;
  std::uint64_t hash_ = 0;
  std::size_t unanswered_ = 0;
  std::optional<format::Version> lost_version_;
  std::optional<Assembly> assembly_;
  /// Records that did not verify where they were looked for.
  std::vector<Need> again_;

  std::optional<Object> object_;
  std::optional<Reader> reader_;
  std::optional<Error> error_;
  std::uint64_t prefetched_ = 0;
};

}  // namespace allot::store
