// Turns writes of any offset and length into the whole sectors that direct I/O needs.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "io/aligned_buffer.h"
#include "io/device.h"
#include "io/ring.h"
#include "io/transfer.h"

namespace allot::io {

/// Lays the writes out in a staging buffer as runs of sectors, so that writes that share a sector
/// share its one copy. Sectors that they cover only in part are read first, and so keep their
/// other bytes: a reader of those never sees them change. Slack needs no reading.
class DirectWriter {
 public:
  /// `ring` may be null, and otherwise outlives every call.
  DirectWriter(int fd, TransferRules rules, Ring* ring);

  /// Writes must lie in whole sectors of the file.
  void write(std::span<Write> batch);
  [[nodiscard]] std::size_t sector_size() const { return sector_size_; }

 private:
  struct Piece {
    Write* write;
    std::uint64_t offset;
    std::string_view bytes;
    std::size_t run;
  };

  void allocate_staging();
  /// Stages as much of the write, from `done` on, as there is room for. Returns the new `done`.
  std::size_t stage(Write& write, std::size_t done);
  [[nodiscard]] char* staged(const Piece& piece, std::uint64_t offset) const;
  void read_partial_sectors();
  void write_staged();
  void forget_staged();

  int fd_;
  TransferRules rules_;
  Ring* ring_;
  std::size_t sector_size_;
  AlignedBuffer staging_;
  std::size_t staged_bytes_ = 0;
  /// Both in the order of their offsets.
  std::vector<Transfer> runs_;
  std::vector<Piece> pieces_;
};

}  // namespace allot::io
