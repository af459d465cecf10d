// Reads of any offset, length and address from a file that may be open for direct I/O.
#pragma once

#include <allot/result.h>

#include <filesystem>
#include <memory>
#include <vector>

#include "io/aligned_buffer.h"
#include "io/descriptor.h"
#include "io/device.h"
#include "io/transfer.h"

namespace allot::io {

/// A read as the kernel is asked for it: through a bounce buffer if it is not aligned.
class PlannedRead {
 public:
  PlannedRead() = default;
  PlannedRead(const Read& read, int fd, std::size_t alignment);

  Transfer& transfer() { return transfer_; }
  /// Once the transfer has finished, hands over its bytes. Returns 0 or an errno.
  int deliver();

 private:
  Transfer transfer_;
  AlignedBuffer bounce_;
  std::size_t skipped_ = 0;
  std::span<char> into_;
};

/// Thread-safe. Read queues share it with their device, and may outlive that.
class FileReader {
 public:
  static Result<std::shared_ptr<const FileReader>> open(const Descriptor& file,
                                                        const std::filesystem::path& path,
                                                        const TransferRules& rules);

  [[nodiscard]] int read(const Read& read) const;
  /// With pread, after asking the page cache to fetch them all.
  void read_in_turn(std::span<Read> batch) const;
  void read_ahead(std::uint64_t offset, std::uint64_t size) const;
  /// Waits for no device. False unless all of it was in the page cache.
  [[nodiscard]] bool read_cached(const Read& read) const;

  /// The descriptor for the calling thread's CPU.
  [[nodiscard]] int descriptor() const;
  [[nodiscard]] const TransferRules& rules() const { return rules_; }

 private:
  /// Each pread counts a reference on its open file, so CPUs that share one fight over its line.
  std::vector<Descriptor> stripes_;
  TransferRules rules_;
};

}  // namespace allot::io
