// Writes through the page cache, in as few transfers as it can.
#pragma once

#include <sys/uio.h>

#include <span>
#include <vector>

#include "io/device.h"
#include "io/transfer.h"

namespace allot::io {

/// Joins writes that touch, or have only slack between them, into runs of one vectored write each.
/// It makes plain calls: a ring would hand each to a kernel thread, and is a third slower.
class CachedWriter {
 public:
  /// With `early_writeback`, the device works on a run while the next buffer fills, and little is
  /// left for a sync.
  CachedWriter(int fd, TransferHook hook, bool early_writeback);

  /// Skips the writes that have an error already. If it runs out of memory, it writes nothing.
  void write(std::span<Write> batch);

 private:
  /// Adds the transfers of the run that starts at `sorted_[first]`. Returns where the next starts.
  std::size_t plan_run(std::size_t first);
  void plan_writeback(std::uint64_t start, std::uint64_t end);

  int fd_;
  TransferRules rules_;
  bool early_writeback_;
  /// These are members only to keep their memory.
  std::vector<Write*> sorted_;
  std::vector<iovec> pieces_;
  /// For each piece. Null for zeros between two writes.
  std::vector<Write*> sources_;
  std::vector<Transfer> transfers_;
};

}  // namespace allot::io
