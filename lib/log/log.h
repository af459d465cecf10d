// A chain of extents that records are appended to. Not thread-safe.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "format/record.h"
#include "log/write_buffers.h"

namespace allot::log {

struct Volume;

struct Append {
  const format::Record& record;
  std::uint64_t body_hash = 0;
  /// For the summary.
  std::uint64_t hash = 0;
  /// The kind, log and owner to give an extent that is opened for it.
  format::ExtentHeader header{};
  Owner owner = Owner::none;
  /// It may not open an extent unless more than this many are free.
  std::uint32_t keep_free = 0;
  double now = 0;
  /// It is durable elsewhere, and is being moved.
  bool moved = false;
};

class Log {
 public:
  /// Oldest first. Only the last can be open.
  [[nodiscard]] const ExtentList& extents() const { return extents_; }
  [[nodiscard]] bool is_open() const { return open_; }

  /// None if it needs an extent and may not take one. Then, and if it runs out of memory, nothing
  /// changes. No other call allocates.
  std::optional<Location> append(Volume& volume, const Append& append);
  void seal(Volume& volume, double now);

  /// Takes an extent that holds records, in order of opening. An open one must be the newest.
  void adopt(const Volume& volume, ExtentId id);
  /// Not for an open extent.
  void remove(const Volume& volume, ExtentId id);
  /// Seals it, and hands over all its extents.
  void leave_extents(Volume& volume, ExtentList& taker);

 private:
  struct Fresh;
  std::optional<Fresh> prepare_extent(Volume& volume, const Append& append, std::uint32_t here);
  void start_extent(Volume& volume, Fresh& fresh, double now);
  void write(Volume& volume, std::string_view bytes, bool moved, WriteBuffers::NewChunk& next);
  void close_chunk(Volume& volume);

  ExtentList extents_;
  bool open_ = false;
  std::shared_ptr<Chunk> chunk_;
};

}  // namespace allot::log
