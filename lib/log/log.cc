#include "log/log.h"

#include <algorithm>
#include <array>

#include <utility>

#include "util/memory.h"

namespace allot::log {
namespace {

using format::page_size;

// Padding may take 3% of the space. Up to this size it does so on average, and beyond that each
// time.
constexpr std::uint32_t always_padded = 240;
constexpr std::uint32_t most_padding_percent = 3;

// The gap that spares a get of this record a page. Parts have none, since they are read in runs.
std::uint32_t gap_before(const format::Record& record, std::uint32_t size, std::uint32_t offset) {
  const std::uint32_t left_in_page = page_size - offset % page_size;
  const bool is_needed = record.attributes.kind == format::RecordKind::object &&
                         (size - 1) % page_size >= left_in_page;
  const bool is_cheap = size <= always_padded || left_in_page * 100 <= size * most_padding_percent;
  return is_needed && is_cheap ? left_in_page : 0;
}

// A record as a row of pieces, which can be cut anywhere.
class Pieces {
 public:
  Pieces(format::StoreId store, const Location& location, std::uint32_t gap, const Append& append) {
    const format::Record& record = append.record;
    format::encode_record_header(store, location.place, record, append.body_hash, header_.data());
    const std::uint32_t header_size = record.header_size();
    const std::size_t unpadded =
        header_size + record.key.size() + record.metadata.size() + record.value.size();
    static constexpr std::array<char, page_size> zeros{};
    pieces_ = {std::string_view(zeros.data(), gap),
               std::string_view(header_.data(), header_size),
               record.key,
               record.metadata,
               record.value,
               std::string_view(zeros.data(), location.size - unpadded)};
  }

  template <typename Write>
  void take(std::size_t bytes, Write write) {
    for (std::string_view& piece : pieces_) {
      const std::string_view taken = piece.substr(0, bytes);
      if (!taken.empty()) write(taken);
      piece.remove_prefix(taken.size());
      bytes -= taken.size();
    }
  }

 private:
  std::array<char, format::max_header_size> header_;
  std::array<std::string_view, 6> pieces_;
};

}  // namespace

// What is left for a record, once its summary entry has its place.
std::uint32_t LogWriter::room_in(const Extent& extent) const {
  const std::uint32_t extent_size = table_.extent_size();
  std::size_t taken = extent.used;
  if (extent.header.kind == format::ExtentKind::objects) {
    const std::size_t summary = extent.summary->size() + format::max_entry_size;
    if (summary > largest_summary_) return 0;
    taken += summary + format::summary_trailer_size;
  }
  return taken < extent_size ? static_cast<std::uint32_t>(extent_size - taken) : 0;
}

/// An extent that was taken, with all the memory that its first bytes need.
struct LogWriter::Fresh {
  ExtentId id{};
  std::string encoded_header;
  WriteBuffers::NewChunk chunk;
};

// `here` bytes of the record stay in the open extent.
std::optional<LogWriter::Fresh> LogWriter::prepare_extent(const Log& log, const Append& append,
                                                          std::uint32_t here) {
  const bool is_journal = append.header.kind == format::ExtentKind::journal;
  const auto rest = static_cast<std::uint32_t>(append.record.size()) - here;
  ExtentView use{.header = append.header, .owner = append.owner};
  use.header.generation = sequence_.next_generation();
  if (here > 0) {
    use.header.previous = table_[log.extents_.back()].header.generation;
    use.header.carried = rest;
  }
  if (!is_journal) {
    use.summary = std::make_shared<format::SummaryEntries>(use.header.first_record());
    use.summary->reserve_one();
  }
  if (!table_.take(append.keep_free, journal_reserve_(), append.moved || is_journal, use))
    return std::nullopt;
  return util::or_undo(
      [&] {
        return Fresh{use.id, format::encode_extent_header(store_, use.id, use.header),
                     buffers_.make_chunk(0, format::extent_header_size + rest)};
      },
      [&] { table_.add_free(use.id); });
}

std::optional<Location> LogWriter::append(Log& log, const Append& append) {
  const format::Record& record = append.record;
  const auto size = static_cast<std::uint32_t>(record.size());
  const bool summarized = append.header.kind == format::ExtentKind::objects;
  ALLOT_ASSERT(size % format::record_alignment == 0);
  const std::uint32_t room = log.open_ ? room_in(table_[log.extents_.back()]) : 0;
  std::uint32_t gap = room > size ? gap_before(record, size, table_[log.extents_.back()].used) : 0;
  if (gap + size > room) gap = 0;
  std::uint32_t here = std::min(room / format::record_alignment * format::record_alignment, size);
  // A record in two extents costs two reads, so it is cut only to save real space.
  if (here < size && (!summarized || here <= table_.extent_size() / 64)) here = 0;

  WriteBuffers::NewChunk next_chunk;
  if (here > 0) {
    Extent& tail = table_[log.extents_.back()];
    if (summarized) tail.summary->reserve_one();
    const std::uint32_t buffered_to =
        log.chunk_ ? log.chunk_->start + log.chunk_->capacity : tail.used;
    if (const std::uint32_t end = tail.used + gap + here; end > buffered_to)
      next_chunk = buffers_.make_chunk(buffered_to, end - buffered_to);
  }
  std::optional<Fresh> fresh = here < size ? prepare_extent(log, append, here) : std::nullopt;
  if (here < size && !fresh) return std::nullopt;
  if (here == 0) {
    seal(log, append.now);
    start_extent(log, *fresh, append);
    here = size;
  }

  const ExtentId id = log.extents_.back();
  Extent& extent = table_[id];
  const std::uint32_t offset = extent.used + gap;
  ALLOT_ASSERT(log.open_ && extent.state == ExtentState::open &&
               offset + here <= table_.extent_size());
  Location location{{extent.header.generation, offset}, id, table_.offset_of(id) + offset, size};
  if (summarized) {
    const format::SummaryEntry entry{record.attributes, append.hash, location.place.offset, size};
    extent.summary->append(entry);
    if (record.attributes.expires != 0) table_.note_expiry(id, record.attributes.expires);
    medium_.appended(id, entry, record);
  }
  Pieces pieces(store_, location, gap, append);
  const auto write_piece = [&](std::string_view piece) { write(log, piece, append, next_chunk); };
  pieces.take(gap + here, write_piece);
  if (here == size) return location;

  location.carried = size - here;
  extent.next = location.next = fresh->id;
  extent.data_end = extent.used;
  extent.closed = append.now;
  close_chunk(log, true);
  start_extent(log, *fresh, append);
  table_[fresh->id].previous = id;
  pieces.take(location.carried, write_piece);
  // Only now: a checkpoint that sees it sealed must find the whole record in the buffers.
  table_.mark_sealed(id);
  return location;
}

void LogWriter::seal(Log& log, double now) {
  if (!log.open_) return;
  log.open_ = false;
  close_chunk(log, true);
  Extent& extent = table_[log.extents_.back()];
  extent.data_end = extent.used;
  extent.closed = now;
  if (extent.header.kind == format::ExtentKind::objects) table_.mark_sealed(log.extents_.back());
}

void LogWriter::take_extents(Log& log, ExtentList& taker) {
  seal(log, 0);
  taker.take_all(table_, log.extents_);
}

void LogWriter::start_extent(Log& log, Fresh& fresh, const Append& append) {
  Extent& extent = table_[fresh.id];
  extent.has_unnamed_removals = false;
  extent.opened = extent.closed = append.now;
  extent.data_end = table_.extent_size();
  extent.on_device = 0;
  extent.used = 0;
  log.extents_.push_back(table_, fresh.id);
  log.open_ = true;
  write(log, fresh.encoded_header, {append.record}, fresh.chunk);
}

void LogWriter::write(Log& log, std::string_view bytes, const Append& append,
                      WriteBuffers::NewChunk& next) {
  Extent& extent = table_[log.extents_.back()];
  while (!bytes.empty()) {
    if (!log.chunk_) log.chunk_ = buffers_.open_chunk(std::exchange(next, {}), log.extents_.back());
    const std::uint32_t filled = extent.used - log.chunk_->start;
    const auto size = static_cast<std::uint32_t>(
        std::min<std::size_t>(bytes.size(), log.chunk_->capacity - filled));
    char* place = &log.chunk_->bytes[filled];
    if (append.late == nullptr || !append.late->take(*log.chunk_, place, bytes.substr(0, size)))
      medium_.copy(place, bytes.substr(0, size));
    log.chunk_->filled.store(filled + size, std::memory_order_release);
    if (append.moved) log.chunk_->moved_but_unsynced = true;
    extent.used += size;
    bytes.remove_prefix(size);
    if (filled + size == log.chunk_->capacity) close_chunk(log, false);
  }
}

void LogWriter::close_chunk(Log& log, bool is_last) {
  if (log.chunk_) buffers_.close_chunk(*log.chunk_, is_last);
  log.chunk_ = nullptr;
}

void Log::adopt(const ExtentTable& table, ExtentId id) {
  ALLOT_ASSERT(!open_ || table[id].state != ExtentState::open);
  ExtentId older = open_ ? table[extents_.back()].chain.before : extents_.back();
  while (older != no_extent && table[older].header.generation > table[id].header.generation)
    older = table[older].chain.before;
  extents_.insert_after(table, older, id);
  open_ = open_ || table[id].state == ExtentState::open;
}

}  // namespace allot::log
