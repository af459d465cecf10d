// Does the writes of one fetch, through its loop's queue.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "edge/cache/context.h"
#include "edge/cache/fetch.h"

namespace allot::edge {

/// A small object is stored by one put, a large one part by part, and one of unstated length as a
/// stream. Once the store declines, is busy or fails, the rest passes by unwritten.
class StoreWriter {
 public:
  StoreWriter(Context& context, Fetch& fetch)
      : cache_(context.cache),
        queue_(context.queue),
        fetch_(fetch),
        wakeup_(std::make_shared<Wakeup>(context.loop)) {}
  /// Not while it is_writing().
  ~StoreWriter() { cache_.meters.waiting_bytes -= waiting_bytes_; }

  /// A new version, of which `span` will arrive. Sets the copy's version if it goes part by part.
  /// With `spare_old`, a whole body waits in RAM until it is complete, if there is room for it.
  Task<> begin(const Directory& directory, Copy& copy, Span span, const PutOptions& options,
               bool spare_old);
  /// More parts of a version that is in the store.
  void resume(Reader reader, Span span);
  void append(std::string_view bytes);
  /// The whole span has arrived.
  void complete();

  /// The key's value in the store, if it is still that version.
  Task<std::optional<Reader>> find(std::optional<std::uint64_t> version) {
    return queue_.peek_version(fetch_.purpose().location.directory, key(), version);
  }
  void amend(const Reader& reader, const PutOptions& options);
  /// Removes the key, if its value is still that version.
  Task<> forget(std::optional<std::uint64_t> version);

  /// Waits for the writes that are queued. False if the store is too slow for that; they then go on
  /// behind.
  Task<bool> keep_up();
  /// In any case, at the end. It waits for all writes, however long they take. Returns whether they
  /// left the object held, whole or in part.
  Task<bool> close();

  /// For when close() has thrown. Waiting like this needs no memory.
  [[nodiscard]] bool is_writing() const { return queued_writes_ > 0; }
  Wakeup::Wait wait() { return wakeup_->wait(); }

  [[nodiscard]] bool active() const { return mode_ != Mode::off; }
  /// See Fetch::append.
  [[nodiscard]] std::optional<std::uint64_t> stored_end() const;

 private:
  enum class Mode { off, whole, parts, stream };
  /// What a write does if it succeeds. An object is extended by parts, or by a new lifetime.
  enum class Effect { none, opens_object, extends_object, adds_object };

  void declare(std::uint64_t size);
  void fill_parts(std::string_view bytes);
  void start_stream();
  void remove(const Directory& directory);
  bool may_wait_in_ram(std::uint64_t more);
  /// Counts the write that `submit` queues, unless that throws. False, and no write, if it would
  /// create an object and the fetch is fenced.
  template <typename Submit>
  bool write(Effect effect, const Submit& submit);
  Queue::OnPut on_written(Effect effect, std::uint64_t bytes_in_parts = 0);
  void note_end_of_write(Effect effect);
  static bool creates(Effect effect) {
    return effect == Effect::opens_object || effect == Effect::adds_object;
  }
  [[nodiscard]] const std::string& key() const { return fetch_.purpose().store_key; }

  Cache& cache_;
  StoreQueue& queue_;
  Fetch& fetch_;
  const std::shared_ptr<Wakeup> wakeup_;
  Mode mode_ = Mode::off;
  std::optional<Directory> directory_;
  std::optional<Reader> reader_;
  std::optional<Queue::Stream> stream_;
  std::string metadata_;
  PutOptions options_;
  /// Not yet queued. It ends at `offset_`.
  std::string pending_;
  std::uint64_t offset_ = 0;
  std::uint64_t stored_end_ = 0;
  int queued_writes_ = 0;
  bool stored_some_ = false;
  bool spare_old_ = false;
  /// Its share of Meters::waiting_bytes.
  std::uint64_t waiting_bytes_ = 0;
  /// Its parts are of no use without all the rest.
  bool needs_all_ = false;
};

}  // namespace allot::edge
