#include "log/write_buffers.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include <thread>
#include "format/ledger.h"
#include "util/memory.h"

namespace allot::log {
namespace {

constexpr std::uint32_t smallest_chunk = 16 << 10;
constexpr std::uint32_t largest_chunk = 512 << 10;

}  // namespace

std::uint32_t Chunk::published() const {
  const std::uint32_t end = filled.load(std::memory_order_acquire);
  // A copy takes microseconds, unless its thread has lost its core.
  for (int look = 0; late_copies.load(std::memory_order_acquire) != 0; ++look) {
    if (look < 64) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(20));
    }
  }
  return end;
}

WriteBuffers::WriteBuffers(io::Device& device, ExtentTable& extents, const RamPlan& ram)
    : device_(&device),
      extents_(&extents),
      open_chunk_budget_(ram.open_chunks),
      spares_(ram.spare_chunks, smallest_chunk) {}

WriteBuffers::NewChunk WriteBuffers::make_chunk(std::uint32_t start, std::uint32_t size) {
  std::shared_ptr<Chunk> chunk(new Chunk, [this](Chunk* done) {
    (void)done->published();
    spares_.give_back(std::move(done->bytes), done->capacity);
    delete done;
  });
  const std::uint32_t step = std::clamp(std::bit_floor(open_chunk_budget_ / (open_chunks_ + 1)),
                                        smallest_chunk, largest_chunk);
  chunk->start = start;
  chunk->capacity =
      std::min((start + size + step - 1) / step * step, extents_->extent_size()) - start;
  chunk->bytes = spares_.take(chunk->capacity);
  Chunks one;
  return one.extract(one.emplace(0, std::move(chunk)).first);
}

std::shared_ptr<Chunk> WriteBuffers::open_chunk(NewChunk made, ExtentId extent) {
  std::shared_ptr<Chunk> chunk = made.mapped();
  chunk->extent = extent;
  chunk->generation = (*extents_)[extent].header.generation;
  made.key() = extents_->offset_of(extent) + chunk->start;
  const util::Guard lock(mutex_);
  chunks_.insert(std::move(made));
  ++open_chunks_;
  return chunk;
}

void WriteBuffers::close_chunk(Chunk& chunk, bool is_last) {
  const util::Guard lock(mutex_);
  ALLOT_ASSERT(!chunk.closed && open_chunks_ > 0);
  chunk.is_last = is_last;
  chunk.closed = true;
  backlog_ += chunk.capacity;
  --open_chunks_;
}

std::optional<std::size_t> WriteBuffers::read(ExtentId extent, std::uint32_t offset,
                                              std::span<char> into) {
  const std::atomic<std::uint32_t>& on_device = (*extents_)[extent].on_device;
  const auto end = static_cast<std::uint32_t>(offset + into.size());
  if (end <= on_device.load(std::memory_order_acquire)) return into.size();

  util::Guard lock(mutex_);
  const std::uint32_t boundary = std::clamp(on_device.load(), offset, end);
  std::vector<std::shared_ptr<const Chunk>> sources;
  for (std::uint32_t at = boundary; at < end;) {
    const auto after = chunks_.upper_bound(extents_->offset_of(extent) + at);
    if (after == chunks_.begin()) return std::nullopt;
    const Chunk& chunk = *sources.emplace_back(std::prev(after)->second);
    if (chunk.extent != extent || chunk.start + chunk.filled <= at) return std::nullopt;
    at = chunk.start + chunk.filled;
  }
  // A put may need the lock before it gets to its late copies.
  lock.unlock();
  for (const auto& chunk : sources) {
    const std::uint32_t from = std::max(boundary, chunk->start);
    const std::uint32_t to = std::min(end, chunk->start + chunk->published());
    std::memcpy(&into[from - offset], &chunk->bytes[from - chunk->start], to - from);
  }
  return boundary - offset;
}

std::optional<std::vector<std::shared_ptr<const Chunk>>> WriteBuffers::in_doubt() {
  if (!sync_has_failed_) return std::nullopt;
  const util::Guard lock(write_mutex_);
  return {{unsynced_moves_.begin(), unsynced_moves_.end()}};
}

int WriteBuffers::write_batch(std::span<io::Write> batch) {
  if (batch.empty()) return 0;
  unsynced_ = true;
  device_->write(batch);
  int error = 0;
  for (io::Write& write : batch) {
    if (write.error != 0) {
      ++errors_;
      write.error = 0;
      device_->write({&write, 1});
    }
    if (write.error != 0) {
      error = write.error;
    } else {
      written_bytes_ += write.bytes.size();
    }
  }
  return error;
}

int WriteBuffers::write_chunks(bool open_ones_too) {
  std::vector<std::shared_ptr<Chunk>> chunks;
  {
    const util::Guard lock(mutex_);
    for (const auto& [address, chunk] : chunks_) {
      if (open_ones_too || chunk->closed) chunks.push_back(chunk);
    }
  }
  std::vector<io::Write> batch;
  std::vector<Chunk*> sources;
  for (const auto& chunk : chunks) {
    const bool is_last = chunk->closed && chunk->is_last;
    const std::uint32_t filled = chunk->published();
    ALLOT_ASSERT(chunk->written <= filled && filled <= chunk->capacity);
    if (filled == chunk->written) continue;
    batch.push_back({extents_->offset_of(chunk->extent) + chunk->start + chunk->written,
                     {&chunk->bytes[chunk->written], filled - chunk->written}});
    // The summary is written only after this.
    if (is_last) batch.back().slack = extents_->extent_size() - chunk->start - filled;
    sources.push_back(chunk.get());
  }
  util::reserve_more(unsynced_moves_, chunks.size());
  if (const std::string entry = ledger_ && !batch.empty() ? ledger_() : ""; !entry.empty()) {
    // If just this fails, the metadata still has an older copy.
    io::Write write{format::ledger_offset, entry};
    (void)write_batch({&write, 1});
  }
  const int error = write_batch(batch);
  for (std::size_t i = 0; i < batch.size(); ++i) {
    if (batch[i].error == 0) {
      sources[i]->written += batch[i].bytes.size();
    } else {
      extents_->mark_suspect(sources[i]->extent, sources[i]->generation, batch[i].error);
    }
  }
  if (error != 0 || open_ones_too) failing_ = error != 0;
  retire_written(chunks);
  return error;
}

void WriteBuffers::keep_until_synced(const std::shared_ptr<Chunk>& chunk) {
  // What was appended during the write needs a later sync than the next.
  if (chunk->written != chunk->filled) {
    chunk->moved_but_unsynced = true;
    moved_but_unsynced_bytes_ -= std::erase(unsynced_moves_, chunk) * chunk->capacity;
  }
  moved_but_unsynced_bytes_ += unsynced_moves_.emplace_back(chunk)->capacity;
}

void WriteBuffers::retire_written(const std::vector<std::shared_ptr<Chunk>>& chunks) {
  const util::Guard lock(mutex_);
  for (const auto& chunk : chunks) {
    const bool is_closed = chunk->closed;
    if (chunk->moved_but_unsynced.exchange(false)) keep_until_synced(chunk);
    std::atomic<std::uint32_t>& on_device = (*extents_)[chunk->extent].on_device;
    // Behind a chunk that failed, readers still need this one.
    if (on_device < chunk->start) continue;
    on_device = chunk->start + chunk->written;
    if (is_closed && chunk->written == chunk->filled) {
      ALLOT_ASSERT(backlog_ >= chunk->capacity);
      backlog_ -= chunk->capacity;
      chunks_.erase(extents_->offset_of(chunk->extent) + chunk->start);
    }
  }
}

void WriteBuffers::count_unsynced_moves() {
  std::uint64_t bytes = 0;
  for (const auto& chunk : unsynced_moves_) bytes += chunk->capacity;
  moved_but_unsynced_bytes_ = bytes;
}

int WriteBuffers::rewrite_moves() {
  std::vector<io::Write> batch;
  std::ranges::sort(unsynced_moves_, {},
                    [](const auto& a) { return std::pair(a->extent, a->start); });
  unsynced_moves_.erase(std::unique(unsynced_moves_.begin(), unsynced_moves_.end()),
                        unsynced_moves_.end());
  for (const auto& chunk : unsynced_moves_) {
    batch.push_back(
        {extents_->offset_of(chunk->extent) + chunk->start, {chunk->bytes.get(), chunk->written}});
  }
  const int error = write_batch(batch);
  moves_were_lost_ = error != 0;
  return error;
}

int WriteBuffers::write_closed() {
  const util::Guard lock(write_mutex_);
  return write_chunks(false);
}

int WriteBuffers::write_all() {
  const util::Guard lock(write_mutex_);
  const int error = write_chunks(true);
  return error == 0 && moves_were_lost_ ? rewrite_moves() : error;
}

int WriteBuffers::write_now(std::span<io::Write> batch) {
  const util::Guard lock(write_mutex_);
  return write_batch(batch);
}

int WriteBuffers::sync() {
  std::ptrdiff_t covered = 0;
  {
    const util::Guard lock(write_mutex_);
    unsynced_ = false;
    covered = std::ssize(unsynced_moves_);
  }
  const int error = device_->sync();
  if (error != 0) {
    sync_has_failed_ = true;
    // If this process dies before it has made up for the loss, the next must be able to see it.
    device_->drop_cache();
  }
  const util::Guard lock(write_mutex_);
  if (error != 0) {
    ++errors_;
    unsynced_ = moves_were_lost_ = true;
  } else if (!moves_were_lost_) {
    // One that is still open may be written further, and is kept again only if told.
    unsynced_moves_.erase(unsynced_moves_.begin(), unsynced_moves_.begin() + covered);
    count_unsynced_moves();
  }
  return error;
}

bool WriteBuffers::has_unsynced_writes() {
  const util::Guard lock(write_mutex_);
  return unsynced_;
}

template <typename Chosen>
void WriteBuffers::discard_if(Chosen chosen) {
  const util::Guard write_lock(write_mutex_);
  const util::Guard lock(mutex_);
  std::erase_if(chunks_, [&](const auto& entry) {
    if (!chosen(entry.second->extent)) return false;
    ALLOT_ASSERT(entry.second->closed && backlog_ >= entry.second->capacity);
    backlog_ -= entry.second->capacity;
    return true;
  });
  std::erase_if(unsynced_moves_, [&](const auto& kept) { return chosen(kept->extent); });
  count_unsynced_moves();
}

void WriteBuffers::discard_released() {
  discard_if([&](ExtentId id) { return !(*extents_)[id].in_use(); });
}

void WriteBuffers::discard(ExtentId extent) {
  discard_if([&](ExtentId id) { return id == extent; });
}

}  // namespace allot::log
