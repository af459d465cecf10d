// Batched and asynchronous calls, for an event loop or for depth on the device.
#pragma once

#include <allot/directory.h>
#include <allot/export.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>

namespace allot {

namespace store {
class RequestQueue;
}

/// Belongs to one thread and has its own ring. Queue any number of requests, then call poll() or
/// wait(): they start the batch, and they alone run callbacks, each exactly once. A callback may
/// queue more. Only if there is no memory to queue a request does its callback run at once.
/// Destroying the queue waits for the device and drops the callbacks not yet run.
class ALLOT_EXPORT Queue {
 public:
  using OnRead = std::function<void(Lookup<Object>)>;
  using OnOpen = std::function<void(Lookup<Reader>)>;
  using OnPut = std::function<void(PutResult)>;
  enum class Ticket : std::uint64_t {};

  Queue(Queue&& other) noexcept;
  Queue& operator=(Queue&& other) noexcept;
  ~Queue();

  Ticket get(const Directory& directory, std::string_view key, Range range, OnRead done);
  Ticket open(const Directory& directory, std::string_view key, OnOpen done);
  Ticket read(const Reader& reader, Range range, OnRead done);

  /// Puts of one queue apply in order. A get sees a put once that put's callback has run.
  Ticket put(const Directory& directory, std::string_view key, std::string value,
             const PutOptions& options, OnPut done);

  /// Loads the held parts of a range into the RAM tier, a few at a time. It is not a request to
  /// the hit table. `done` gets the number of bytes that are now in RAM.
  Ticket prefetch(const Directory& directory, std::string_view key, Range range,
                  std::function<void(Result<std::uint64_t>)> done);

  /// Ends a read or prefetch early: its callback gets ErrorCode::cancelled. Puts run on.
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
  ALLOT_HIDDEN explicit Queue(std::unique_ptr<store::RequestQueue> requests);
  std::unique_ptr<store::RequestQueue> requests_;
};

}  // namespace allot
