// Batched and asynchronous calls, for an event loop or for depth on the device.
#pragma once

#include <allot/directory.h>
#include <allot/export.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace allot {

namespace store {
class QueueBackend;
struct QueuedStream;
}  // namespace store

/// Belongs to one thread and has its own ring. Queue any number of requests, then call poll() or
/// wait(): they start the batch, and they alone run callbacks, each exactly once. A callback may
/// queue more. Only if there is no memory to queue a request does its callback run at once.
/// Only wait() and the destructor wait for the device. The destructor finishes the writes, and
/// drops the callbacks not yet run. Store::close() finishes the writes that have been started.
///
/// Writes apply in the order they were queued, on a thread that the first one starts. A read sees
/// the writes of its key that were queued before it, and may see later ones. Any other call sees a
/// write once that write's callback has run.
class ALLOT_EXPORT Queue {
 public:
  using OnRead = std::function<void(Lookup<Object>)>;
  using OnOpen = std::function<void(Lookup<Reader>)>;
  using OnPut = std::function<void(PutResult)>;
  enum class Ticket : std::uint64_t {};

  /// A streamed put, for the queue that made it. As with a Writer, the key is left with no value if
  /// it is declined, fails or is destroyed without a commit.
  class Stream {
   public:
    Stream(Stream&& other) noexcept = default;
    Stream& operator=(Stream&& other) noexcept = default;

   private:
    friend struct store::Access;
    ALLOT_HIDDEN explicit Stream(std::shared_ptr<store::QueuedStream> state)
        : state_(std::move(state)) {}
    std::shared_ptr<store::QueuedStream> state_;
  };

  Queue(Queue&& other) noexcept;
  Queue& operator=(Queue&& other) noexcept;
  ~Queue();

  Ticket get(const Directory& directory, std::string_view key, Range range, OnRead done);
  Ticket open(const Directory& directory, std::string_view key, OnOpen done);
  Ticket peek(const Directory& directory, std::string_view key, OnOpen done);
  Ticket read(const Reader& reader, Range range, OnRead done);

  Ticket put(const Directory& directory, std::string_view key, std::string value,
             const PutOptions& options, OnPut done);
  /// `done` gets true whether or not the key was held.
  Ticket remove(const Directory& directory, std::string_view key, OnPut done);
  Ticket declare(const Directory& directory, std::string_view key, std::uint64_t size,
                 const PutOptions& options, OnOpen done);
  Ticket fill(const Reader& reader, std::uint64_t offset, std::string bytes, OnPut done);
  Ticket amend(const Reader& reader, const PutOptions& options, OnPut done);

  /// Appends and the commit may be queued without waiting for `done`. Once one step is declined or
  /// has failed, so are the later ones.
  [[nodiscard]] Stream write(const Directory& directory, std::string_view key,
                             std::optional<std::uint64_t> size, const PutOptions& options,
                             OnPut done);
  Ticket append(const Stream& stream, std::string bytes, OnPut done);
  Ticket commit(Stream stream, OnPut done);

  /// Bounds the bytes of the writes that are pending, each of which counts 512 more: 64 MiB at
  /// first. A write that would pass it is Declined::busy, unless it is the only one or a commit.
  /// Its key is still left with no value, except after a fill or an amend.
  void set_write_limit(std::uint64_t bytes);

  /// Loads the held parts of a range into the RAM tier, a few at a time. It is not a request to
  /// the hit table. `done` gets the number of bytes that are now in RAM.
  Ticket prefetch(const Directory& directory, std::string_view key, Range range,
                  std::function<void(Result<std::uint64_t>)> done);

  /// Ends a read or prefetch early: its callback gets ErrorCode::cancelled. Writes run on.
  void cancel(Ticket ticket);

  /// Starts what is queued and runs the callbacks that are due. Returns how many ran.
  std::size_t poll();
  /// Like poll, but blocks until one has run, unless nothing is pending.
  std::size_t wait();
  [[nodiscard]] std::size_t pending() const;

  /// Becomes readable when a request that poll() left pending has made progress. poll() resets it.
  [[nodiscard]] int event_fd();

 private:
  friend struct store::Access;
  ALLOT_HIDDEN explicit Queue(std::unique_ptr<store::QueueBackend> backend);
  std::unique_ptr<store::QueueBackend> backend_;
};

}  // namespace allot
