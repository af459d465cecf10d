// A chain of extents that records are appended to. Not thread-safe.
#pragma once

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string_view>

#include "format/record.h"
#include "log/volume.h"

namespace allot::log {

struct Append {
  const format::Record& record;
  std::uint64_t body_hash = 0;
  /// For the summary.
  std::uint64_t hash = 0;
  /// The kind, log and owner to give an extent that is opened for it.
  format::ExtentHeader owner{};
  /// It may not open an extent unless more than this many are free.
  std::uint32_t keep_free = 0;
  double now = 0;
  /// It is durable elsewhere, and is being moved.
  bool moved = false;
};

class Log {
 public:
  /// Oldest first. Only the last can be open.
  [[nodiscard]] const std::deque<ExtentId>& extents() const { return extents_; }
  [[nodiscard]] bool is_open() const { return open_; }

  /// None, and nothing changes, if it needs an extent and may not take one.
  std::optional<Location> append(Volume& volume, const Append& append);
  void seal(Volume& volume, double now);

  /// Takes an extent that holds records, in order of opening. An open one must be the newest.
  void adopt(const Volume& volume, ExtentId id);
  /// Not for an open extent.
  void remove(ExtentId id);

 private:
  void start_extent(Volume& volume, ExtentId id, const format::ExtentHeader& header, double now);
  void write(Volume& volume, std::string_view bytes, bool precious);
  void close_chunk(Volume& volume);

  std::deque<ExtentId> extents_;
  bool open_ = false;
  std::shared_ptr<Chunk> chunk_;
};

}  // namespace allot::log
