// The one interface that all data I/O goes through. Tests replace it to inject faults.
#pragma once

#include <allot/result.h>
#include <allot/stats.h>

#include <sys/uio.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace allot::io {

/// Reads that start and end on multiples of Device::read_alignment(), into memory aligned alike,
/// need no extra copy. Any other read or write works too.
struct Read {
  std::uint64_t offset = 0;
  std::span<char> into;
  /// Set by Device::read_all: 0, or the errno that stopped this read.
  int error = 0;
  /// In place of `into`, for a device that scatters. They are used up as it goes.
  std::span<iovec> pieces{};
};

struct Write {
  std::uint64_t offset = 0;
  std::string_view bytes;
  /// Set by Device::write: 0, or the errno that stopped this write.
  int error = 0;
  /// So many bytes after it are unused, and may be zeroed along with it.
  std::uint32_t slack = 0;
};

struct Completion {
  std::uint64_t tag = 0;
  /// 0 or an errno.
  int error = 0;
};

/// Asynchronous reads for one thread. Its destructor waits for those in flight.
class ReadQueue {
 public:
  virtual ~ReadQueue() = default;

  /// The caller keeps at most the queue's depth of reads unfinished, and keeps their memory. If it
  /// runs out of memory, the read is not started.
  virtual void push(const Read& read, std::uint64_t tag) = 0;
  /// Starts what is left of the pushed reads, and appends what has finished, in any order. With
  /// `wait` it blocks until one has finished, unless none is unfinished.
  virtual void reap(bool wait, std::vector<Completion>& finished) = 0;
  /// From now on, adds to this eventfd when a read finishes after reap() has returned.
  virtual Status notify(int event_fd) = 0;
};

/// Thread-safe. Short transfers and EINTR are dealt with inside: a call moves all or fails.
class Device {
 public:
  virtual ~Device() = default;

  /// Returns 0 or an errno. Reading past the end is EIO.
  [[nodiscard]] virtual int read(const Read& read) = 0;
  /// Runs reads all at once, and returns when each has ended.
  virtual void read_all(std::span<Read> batch) {
    for (Read& one : batch) one.error = read(one);
  }
  /// The same, but calls `ended(index)` for each while the others go on. That must not throw.
  virtual void read_each(std::span<Read> batch, const std::function<void(std::size_t)>& ended) {
    read_all(batch);
    for (std::size_t i = 0; i < batch.size(); ++i) ended(i);
  }
  /// A hint that these bytes will soon be read.
  virtual void read_ahead(std::uint64_t /*offset*/, std::uint64_t /*size*/) {}
  /// Runs writes that do not overlap, all at once, and returns when each has ended. Callers
  /// never run two batches at the same time.
  virtual void write(std::span<Write> batch) = 0;
  /// Makes finished writes and resizes durable. Returns 0 or an errno; after an error they may be
  /// lost, whatever a later sync says. Reads and writes go on beside it.
  [[nodiscard]] virtual int sync() = 0;
  /// From now on, reads no longer show writes that a failed sync has lost.
  virtual void drop_cache() {}

  [[nodiscard]] virtual std::uint64_t size() const = 0;
  /// Preallocates or truncates a file. A block device only checks that it is large enough.
  virtual Status resize(std::uint64_t size) = 0;

  /// Whether it may have holes, which need allocate() before they are written.
  [[nodiscard]] virtual bool has_holes() const { return false; }
  /// False if its file system has no room for that.
  virtual bool allocate(std::uint64_t /*offset*/, std::uint64_t /*size*/) { return true; }

  virtual Result<std::unique_ptr<ReadQueue>> read_queue(unsigned depth) = 0;

  /// 1, unless the page cache is bypassed.
  [[nodiscard]] virtual std::size_t read_alignment() const { return 1; }
  /// Whether a Read may have pieces.
  [[nodiscard]] virtual bool scatters() const { return false; }
  /// "io_uring", "posix" or "none".
  [[nodiscard]] virtual std::string_view backend() const = 0;
  /// Gets use read(); the compactor and recovery use read_all().
  [[nodiscard]] virtual IoPaths paths() const { return {}; }
  /// Why io_uring or direct I/O is not in use though asked for; otherwise empty.
  [[nodiscard]] virtual std::string fallback() const { return {}; }
};

}  // namespace allot::io
