#include "log/log.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace allot::log {
namespace {

// A record as a row of pieces, which can be cut anywhere.
class Pieces {
 public:
  Pieces(format::StoreId store, format::Place place, const Append& append) {
    const format::Record& record = append.record;
    format::encode_record_header(store, place, record, append.body_hash, header_.data());
    const std::size_t unpadded =
        record.header_size() + record.key.size() + record.metadata.size() + record.value.size();
    static constexpr std::array<char, format::record_alignment> zeros{};
    pieces_ = {std::string_view(header_.data(), record.header_size()), record.key, record.metadata,
               record.value, std::string_view(zeros.data(), record.size() - unpadded)};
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
  std::array<char, format::record_header_size + format::extension_size> header_;
  std::array<std::string_view, 5> pieces_;
};

// What is left for a record, once its summary entry has its place.
std::uint32_t room_in(const Extent& extent, std::uint32_t extent_size,
                      const format::Record& record) {
  std::size_t taken = extent.used;
  if (extent.header.kind == format::ExtentKind::objects) {
    taken += extent.summary.size() + format::encoded_entry_size(record.attributes) +
             format::summary_trailer_size;
  }
  return taken < extent_size ? static_cast<std::uint32_t>(extent_size - taken) : 0;
}

}  // namespace

std::optional<Location> Log::append(Volume& volume, const Append& append) {
  ExtentTable& table = volume.extents;
  const format::Record& record = append.record;
  const auto size = static_cast<std::uint32_t>(record.size());
  const bool summarized = append.owner.kind == format::ExtentKind::objects;
  std::uint32_t room = open_ ? room_in(table[extents_.back()], table.extent_size(), record) : 0;

  std::optional<ExtentId> fresh;
  format::ExtentHeader header = append.owner;
  if (room < size) {
    fresh = table.take(append.keep_free, append.moved || !summarized, header);
    if (!fresh) return std::nullopt;
    header.generation = volume.next_generation();
    // A record in two extents costs two reads, so it is cut only to save real space.
    if (!summarized || room <= table.extent_size() / 64) {
      seal(volume, append.now);
      start_extent(volume, *fresh, header, append.now);
      room = size;
    }
  }

  const ExtentId id = extents_.back();
  Extent& extent = table[id];
  Location location{
      {extent.header.generation, extent.used}, id, table.offset_of(id) + extent.used, size};
  if (summarized) {
    format::append_summary_entry(extent.summary, {record.attributes, append.hash, 0, size});
    extent.note(record.attributes);
    if (volume.skeletons) volume.skeletons->add(id, location.place.offset, record);
  }
  Pieces pieces(volume.store, location.place, append);
  const auto write_piece = [&](std::string_view piece) { write(volume, piece, append.moved); };
  pieces.take(std::min(room, size), write_piece);
  if (room >= size) return location;

  location.carried = header.carried = size - room;
  location.next = *fresh;
  header.previous = extent.header.generation;
  extent.next = *fresh;
  extent.data_end = extent.used;
  extent.closed = append.now;
  close_chunk(volume);
  start_extent(volume, *fresh, header, append.now);
  table[*fresh].previous = id;
  pieces.take(location.carried, write_piece);
  // Only now: a checkpoint that sees it sealed must find the whole record in the buffers.
  table.mark_sealed(id);
  return location;
}

void Log::seal(Volume& volume, double now) {
  if (!open_) return;
  open_ = false;
  close_chunk(volume);
  Extent& extent = volume.extents[extents_.back()];
  extent.data_end = extent.used;
  extent.closed = now;
  if (extent.header.kind == format::ExtentKind::objects)
    volume.extents.mark_sealed(extents_.back());
}

void Log::start_extent(Volume& volume, ExtentId id, const format::ExtentHeader& header,
                       double now) {
  Extent& extent = volume.extents[id];
  extent.header = header;
  extent.opened = extent.closed = now;
  extent.data_end = volume.extents.extent_size();
  extent.on_device = 0;
  extent.used = 0;
  extent.directories = 0;
  extent.sweep_due = never;
  extents_.push_back(id);
  open_ = true;
  write(volume, format::encode_extent_header(volume.store, id, header), false);
}

void Log::write(Volume& volume, std::string_view bytes, bool precious) {
  Extent& extent = volume.extents[extents_.back()];
  while (!bytes.empty()) {
    if (!chunk_) chunk_ = volume.buffers.open_chunk(extents_.back(), extent.used);
    const std::uint32_t filled = extent.used - chunk_->start;
    const auto size =
        static_cast<std::uint32_t>(std::min<std::size_t>(bytes.size(), chunk_->capacity - filled));
    if (!volume.skeletons) std::memcpy(&chunk_->bytes[filled], bytes.data(), size);
    chunk_->filled.store(filled + size, std::memory_order_release);
    if (precious) chunk_->precious = true;
    extent.used += size;
    bytes.remove_prefix(size);
    if (filled + size == chunk_->capacity) close_chunk(volume);
  }
}

void Log::close_chunk(Volume& volume) {
  if (chunk_) volume.buffers.close_chunk(*chunk_);
  chunk_ = nullptr;
}

void Log::adopt(const Volume& volume, ExtentId id) {
  const ExtentTable& table = volume.extents;
  const auto older = [&](ExtentId a, ExtentId b) {
    return table[a].header.generation < table[b].header.generation;
  };
  extents_.insert(std::upper_bound(extents_.begin(), extents_.end() - (open_ ? 1 : 0), id, older),
                  id);
  open_ = open_ || table[id].state == ExtentState::open;
}

void Log::remove(ExtentId id) { extents_.erase(std::find(extents_.begin(), extents_.end(), id)); }

}  // namespace allot::log
