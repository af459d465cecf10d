#include "edge/cache/store_writer.h"

#include <algorithm>
#include <utility>

namespace allot::edge {
namespace {

constexpr std::uint64_t most_waiting_for_one = 16 * MiB;
constexpr std::uint64_t most_waiting_in_all = 128 * MiB;
/// Far more than a sync takes on a busy disk, so that a store which works stores everything.
constexpr std::chrono::milliseconds patience_with_writes{500};

}  // namespace

template <typename Submit>
bool StoreWriter::write(Effect effect, const Submit& submit) {
  if (creates(effect) && !fetch_.begin_write()) return false;
  ++queued_writes_;
  try {
    submit(queue_.writes(), effect);
  } catch (...) {
    note_end_of_write(effect);
    throw;
  }
  return true;
}

Task<> StoreWriter::begin(const Directory& directory, Copy& copy, Span span,
                          const PutOptions& options, bool spare_old) {
  directory_ = directory;
  metadata_ = copy.entry.encode();
  options_ = options;
  options_.metadata = metadata_;
  if (metadata_.size() > limits::max_metadata_size || copy.size > limits::max_object_size)
    co_return;
  // It would push out everything else, and still not fit.
  if (copy.size && span.size() > cache_.capacity) co_return;
  spare_old_ = spare_old && copy.size <= most_waiting_for_one;
  if (!copy.size ||
      ((spare_old_ || *copy.size <= small_object_size) && span.size() == *copy.size)) {
    mode_ = Mode::whole;
    co_return;
  }
  fetch_.expect(copy.entry.version_name(), span, copy.audience());
  needs_all_ = !copy.resumable();
  declare(*copy.size);
  co_await keep_up();
  if (!reader_) co_return;
  copy.version = reader_->info().version;
  resume(*reader_, span);
}

void StoreWriter::declare(std::uint64_t size) {
  write(Effect::opens_object, [&](Queue& queue, Effect effect) {
    queue.declare(*directory_, key(), size, options_, [this, effect](Lookup<Reader> declared) {
      if (declared.failed()) cache_.report(declared.error());
      if (declared) reader_ = *std::move(declared);
      note_end_of_write(effect);
    });
  });
}

void StoreWriter::resume(Reader reader, Span span) {
  reader_ = std::move(reader);
  offset_ = stored_end_ = span.begin;
  mode_ = Mode::parts;
}

void StoreWriter::append(std::string_view bytes) {
  if (mode_ == Mode::parts) return fill_parts(bytes);
  if (mode_ == Mode::stream) {
    write(Effect::none, [&](Queue& queue, Effect effect) {
      queue.append(*stream_, std::string(bytes), on_written(effect));
    });
  } else if (mode_ == Mode::whole) {
    pending_ += bytes;
    if (pending_.size() > small_object_size && !may_wait_in_ram(bytes.size())) start_stream();
  }
}

bool StoreWriter::may_wait_in_ram(std::uint64_t more) {
  if (!spare_old_ || pending_.size() > most_waiting_for_one) return false;
  waiting_bytes_ += more;
  return (cache_.meters.waiting_bytes += more) <= most_waiting_in_all;
}

void StoreWriter::start_stream() {
  cache_.meters.waiting_bytes -= std::exchange(waiting_bytes_, 0);
  const std::string so_far = std::exchange(pending_, {});
  mode_ = Mode::stream;
  const bool begun = write(Effect::opens_object, [&](Queue& queue, Effect effect) {
    stream_ = queue.write(*directory_, key(), std::nullopt, options_, on_written(effect));
  });
  if (!begun) mode_ = Mode::off;
  append(so_far);
}

void StoreWriter::fill_parts(std::string_view bytes) {
  const std::uint64_t part = cache_.part_size;
  if (pending_.empty() && offset_ % part != 0) {  // A suffix range can start inside a part.
    const std::uint64_t skipped = std::min<std::uint64_t>(part - offset_ % part, bytes.size());
    bytes.remove_prefix(skipped);
    stored_end_ = offset_ += skipped;
  }
  pending_ += bytes;
  offset_ += bytes.size();
  const std::uint64_t tail = offset_ == reader_->info().size ? 0 : pending_.size() % part;
  const std::uint64_t size = pending_.size() - tail;
  if (size == 0) return;
  std::string ready = std::exchange(pending_, pending_.substr(size));
  ready.resize(size);
  write(Effect::extends_object, [&](Queue& queue, Effect effect) {
    queue.fill(*reader_, offset_ - tail - size, std::move(ready), on_written(effect, size));
  });
}

void StoreWriter::complete() {
  if (mode_ != Mode::whole && mode_ != Mode::stream) return;
  mode_ = Mode::off;
  write(Effect::adds_object, [&](Queue& queue, Effect effect) {
    if (stream_) {
      queue.commit(*std::exchange(stream_, std::nullopt), on_written(effect));
    } else {
      queue.put(*directory_, key(), std::exchange(pending_, {}), options_, on_written(effect));
    }
  });
}

void StoreWriter::amend(const Reader& reader, const PutOptions& options) {
  write(Effect::extends_object,
        [&](Queue& queue, Effect effect) { queue.amend(reader, options, on_written(effect)); });
}

Task<> StoreWriter::forget(std::optional<std::uint64_t> version) {
  const std::optional<Reader> held = co_await find(version);
  const auto directory = cache_.store->find_directory(fetch_.purpose().location.directory);
  if (held && directory) remove(*directory);
}

void StoreWriter::remove(const Directory& directory) {
  write(Effect::none,
        [&](Queue& queue, Effect effect) { queue.remove(directory, key(), on_written(effect)); });
}

Queue::OnPut StoreWriter::on_written(Effect effect, std::uint64_t bytes_in_parts) {
  return [this, effect, bytes_in_parts](const PutResult& result) {
    if (result.failed()) cache_.report(result.error());
    if (!result) mode_ = Mode::off;
    if (result) stored_end_ += bytes_in_parts;
    if (result && (effect == Effect::extends_object || effect == Effect::adds_object))
      stored_some_ = true;
    note_end_of_write(effect);
  };
}

void StoreWriter::note_end_of_write(Effect effect) {
  if (creates(effect)) fetch_.end_write();
  if (--queued_writes_ == 0) wakeup_->notify();
}

Task<bool> StoreWriter::keep_up() {
  if (queued_writes_ > 0 && !queue_.lags()) {
    const Deadline deadline = after(patience_with_writes);
    wakeup_->notify_at(deadline);
    while (queued_writes_ > 0 && Deadline::clock::now() < deadline) co_await wakeup_->wait();
    if (queued_writes_ > 0) queue_.note_lag();
  }
  co_return queued_writes_ == 0;
}

Task<bool> StoreWriter::close() {
  cache_.meters.waiting_bytes -= std::exchange(waiting_bytes_, 0);
  pending_ = std::string();
  stream_.reset();
  while (queued_writes_ > 0) co_await wakeup_->wait();
  if (!needs_all_ || !reader_ || reader_->held_from(0) >= reader_->info().size)
    co_return stored_some_;
  const std::optional<std::uint64_t> version = reader_->info().version;
  co_await forget(version);
  while (queued_writes_ > 0) co_await wakeup_->wait();
  co_return false;
}

std::optional<std::uint64_t> StoreWriter::stored_end() const {
  if (mode_ != Mode::parts) return std::nullopt;
  return stored_end_;
}

}  // namespace allot::edge
