// The C interface to queues.
#include "c/boundary.h"

#include <new>

#include "util/memory.h"

struct allot_queue {
  allot::Queue queue;
};

struct allot_stream {
  /// None once it has ended.
  std::optional<allot::Queue::Stream> stream;
};

namespace allot::c {
namespace {

static_assert(ALLOT_DECLINED_BUSY == static_cast<int>(Declined::busy));

/// Takes any outcome of a queue's to the caller's function. Nothing in it throws.
struct Callback {
  void operator()(Lookup<Object> found) const {
    deliver(std::move(found), &allot_completion::object);
  }
  void operator()(Lookup<Reader> found) const {
    deliver(std::move(found), &allot_completion::reader);
  }
  void operator()(const Result<std::uint64_t>& bytes) const {
    if (!bytes) return fail(bytes.error());
    allot_completion completion = with(ALLOT_OK);
    completion.prefetched_bytes = *bytes;
    tell(completion);
  }
  void operator()(const PutResult& result) const {
    if (result.failed()) return fail(result.error());
    allot_completion completion = with(result ? ALLOT_OK : ALLOT_DECLINED);
    if (!result) completion.reason = static_cast<int>(result.reason());
    completion.version = result.version();
    tell(completion);
  }

  template <typename T, typename Handle>
  void deliver(Lookup<T> found, Handle* allot_completion::*field) const {
    if (found.failed()) return fail(found.error());
    if (found.missed() || done == nullptr) return tell(with(ALLOT_MISS));
    allot_completion completion = with(ALLOT_OK);
    completion.*field = new (std::nothrow) Handle{std::move(*found)};
    tell(completion.*field != nullptr ? completion
                                      : with(ALLOT_ERROR_OUT_OF_MEMORY, "out of memory"));
  }
  static allot_completion with(allot_status status, const char* message = "") {
    return {status, 0, message, nullptr, nullptr, 0, 0};
  }
  void fail(const Error& error) const {
    tell(with(-static_cast<int>(error.code()), error.message().c_str()));
  }
  void tell(const allot_completion& completion) const {
    if (done != nullptr) done(context, &completion);
  }

  allot_done done;
  void* context;
};

Queue& queue_of(allot_queue* queue) { return not_null(queue, "queue").queue; }

Queue::Stream& stream_of(allot_stream* stream) {
  require(not_null(stream, "stream").stream.has_value(), "stream", "has ended already");
  return *stream->stream;
}

Outcome queued(Queue::Ticket given, uint64_t* ticket = nullptr) {
  if (ticket != nullptr) *ticket = static_cast<std::uint64_t>(given);
  return ALLOT_OK;
}

}  // namespace

// g++ does not carry the header's ALLOT_EXPORT over to a definition inside a namespace.
#pragma GCC visibility push(default)
extern "C" {

allot_status allot_queue_open(allot_store* store, unsigned depth, allot_queue** queue,
                              char** message) {
  return hand_over(queue, "queue", message, [&] {
    const Store& opened = store_of(store);
    return depth != 0 ? opened.queue(depth) : opened.queue();
  });
}

void allot_queue_free(allot_queue* queue) { delete queue; }

size_t allot_queue_poll(allot_queue* queue) { return queue != nullptr ? queue->queue.poll() : 0; }

size_t allot_queue_wait(allot_queue* queue) { return queue != nullptr ? queue->queue.wait() : 0; }

size_t allot_queue_pending(const allot_queue* queue) {
  return queue != nullptr ? queue->queue.pending() : 0;
}

int allot_queue_event_fd(allot_queue* queue) {
  return queue != nullptr ? queue->queue.event_fd() : -1;
}

void allot_queue_cancel(allot_queue* queue, uint64_t ticket) {
  if (queue != nullptr) queue->queue.cancel(Queue::Ticket{ticket});
}

void allot_queue_set_write_limit(allot_queue* queue, uint64_t bytes) {
  if (queue != nullptr) queue->queue.set_write_limit(bytes);
}

allot_status allot_queue_get(allot_queue* queue, allot_directory* directory, const void* key,
                             size_t key_size, uint64_t offset, uint64_t length, allot_done done,
                             void* context, uint64_t* ticket, char** message) {
  return guarded(message, [&] {
    return queued(queue_of(queue).get(directory_of(directory), key_of(key, key_size),
                                      {offset, length}, Callback{done, context}),
                  ticket);
  });
}

allot_status allot_queue_reader_open(allot_queue* queue, allot_directory* directory,
                                     const void* key, size_t key_size, allot_done done,
                                     void* context, uint64_t* ticket, char** message) {
  return guarded(message, [&] {
    return queued(queue_of(queue).open(directory_of(directory), key_of(key, key_size),
                                       Callback{done, context}),
                  ticket);
  });
}

allot_status allot_queue_peek(allot_queue* queue, allot_directory* directory, const void* key,
                              size_t key_size, allot_done done, void* context, uint64_t* ticket,
                              char** message) {
  return guarded(message, [&] {
    return queued(queue_of(queue).peek(directory_of(directory), key_of(key, key_size),
                                       Callback{done, context}),
                  ticket);
  });
}

allot_status allot_queue_read(allot_queue* queue, const allot_reader* reader, uint64_t offset,
                              uint64_t length, allot_done done, void* context, uint64_t* ticket,
                              char** message) {
  return guarded(message, [&] {
    return queued(queue_of(queue).read(leased(reader), {offset, length}, Callback{done, context}),
                  ticket);
  });
}

allot_status allot_queue_prefetch(allot_queue* queue, allot_directory* directory, const void* key,
                                  size_t key_size, uint64_t offset, uint64_t length,
                                  allot_done done, void* context, uint64_t* ticket,
                                  char** message) {
  return guarded(message, [&] {
    return queued(queue_of(queue).prefetch(directory_of(directory), key_of(key, key_size),
                                           {offset, length}, Callback{done, context}),
                  ticket);
  });
}

allot_status allot_queue_put(allot_queue* queue, allot_directory* directory, const void* key,
                             size_t key_size, const void* value, size_t value_size,
                             const allot_put_options* options, allot_done done, void* context,
                             char** message) {
  return guarded(message, [&]() -> Outcome {
    Queue& requests = queue_of(queue);
    const Directory& target = directory_of(directory);
    const std::string_view name = key_of(key, key_size);
    const std::string_view bytes = bytes_of(value, value_size, "value");
    const PutOptions chosen = to_put_options(options);
    // A put that fails leaves no older value.
    std::string copy = util::or_undo([&] { return std::string(bytes); },
                                     [&] { requests.remove(target, name, {}); });
    return queued(requests.put(target, name, std::move(copy), chosen, Callback{done, context}));
  });
}

allot_status allot_queue_remove(allot_queue* queue, allot_directory* directory, const void* key,
                                size_t key_size, allot_done done, void* context, char** message) {
  return guarded(message, [&] {
    return queued(queue_of(queue).remove(directory_of(directory), key_of(key, key_size),
                                         Callback{done, context}));
  });
}

allot_status allot_queue_declare(allot_queue* queue, allot_directory* directory, const void* key,
                                 size_t key_size, uint64_t size, const allot_put_options* options,
                                 allot_done done, void* context, char** message) {
  return guarded(message, [&] {
    return queued(queue_of(queue).declare(directory_of(directory), key_of(key, key_size), size,
                                          to_put_options(options), Callback{done, context}));
  });
}

allot_status allot_queue_fill(allot_queue* queue, const allot_reader* reader, uint64_t offset,
                              const void* bytes, size_t size, allot_done done, void* context,
                              char** message) {
  return guarded(message, [&] {
    return queued(queue_of(queue).fill(leased(reader), offset,
                                       std::string(bytes_of(bytes, size, "bytes")),
                                       Callback{done, context}));
  });
}

allot_status allot_queue_amend(allot_queue* queue, const allot_reader* reader,
                               const allot_put_options* options, allot_done done, void* context,
                               char** message) {
  return guarded(message, [&] {
    return queued(
        queue_of(queue).amend(leased(reader), to_put_options(options), Callback{done, context}));
  });
}

allot_status allot_queue_write(allot_queue* queue, allot_directory* directory, const void* key,
                               size_t key_size, uint64_t size, const allot_put_options* options,
                               allot_done done, void* context, allot_stream** stream,
                               char** message) {
  return guarded(message, [&] {
    auto& handle = output(stream, "stream");
    auto made = std::make_unique<allot_stream>();
    made->stream = queue_of(queue).write(directory_of(directory), key_of(key, key_size),
                                         size == UINT64_MAX ? std::nullopt : std::optional(size),
                                         to_put_options(options), Callback{done, context});
    handle = made.release();
  });
}

allot_status allot_queue_append(allot_queue* queue, allot_stream* stream, const void* bytes,
                                size_t size, allot_done done, void* context, char** message) {
  return guarded(message, [&]() -> Outcome {
    Queue& requests = queue_of(queue);
    const Queue::Stream& target = stream_of(stream);
    const std::string_view piece = bytes_of(bytes, size, "bytes");
    // A stream that has lost a piece must never be committed.
    std::string copy =
        util::or_undo([&] { return std::string(piece); }, [&] { stream->stream.reset(); });
    return queued(requests.append(target, std::move(copy), Callback{done, context}));
  });
}

allot_status allot_queue_commit(allot_queue* queue, allot_stream* stream, allot_done done,
                                void* context, char** message) {
  return guarded(message, [&] {
    Queue& requests = queue_of(queue);
    Queue::Stream whole = std::move(stream_of(stream));
    stream->stream.reset();
    return queued(requests.commit(std::move(whole), Callback{done, context}));
  });
}

void allot_stream_free(allot_stream* stream) { delete stream; }

}  // extern "C"
#pragma GCC visibility pop
}  // namespace allot::c
