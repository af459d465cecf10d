#include "log/disk.h"

#include <algorithm>
#include <memory>

#include "util/errors.h"

namespace allot::log {
namespace {

constexpr std::size_t extents_read_together = 256;
// A batch of summaries ends once it is this large.
constexpr std::size_t summary_bytes_read_together = std::size_t{4} << 20;

void read_all_with_retry(io::Device& device, std::span<io::Read> batch) {
  if (!batch.empty()) device.read_all(batch);
  for (io::Read& read : batch) {
    if (read.error != 0) device.read_all({&read, 1});
  }
}

}  // namespace

int read_with_retry(io::Device& device, io::Read read) {
  read_all_with_retry(device, {&read, 1});
  return read.error;
}

int write_with_retry(io::Device& device, std::uint64_t offset, std::string_view bytes) {
  const auto attempt = [&] {
    io::Write write{offset, bytes};
    device.write({&write, 1});
    return write.error;
  };
  return attempt() == 0 ? 0 : attempt();
}

format::DecodedSuperblock read_superblock_copy(io::Device& device, std::size_t copy) {
  std::array<char, format::superblock_size> bytes;
  const std::uint64_t offset = format::superblock_offsets[copy];
  if (device.size() < offset + bytes.size()) return {};
  if (read_with_retry(device, {offset, bytes}) != 0) return {format::SuperblockState::damaged, {}};
  return format::decode_superblock({bytes.data(), bytes.size()});
}

Result<format::Superblock> read_superblock(io::Device& device, const std::string& name) {
  using State = format::SuperblockState;
  std::optional<format::Superblock> best;
  bool damaged = false;
  for (std::size_t copy = 0; copy < format::superblock_offsets.size(); ++copy) {
    const auto [state, superblock] = read_superblock_copy(device, copy);
    if (state == State::unsupported) {
      const std::string what = superblock.version > format::format_version
                                   ? "has format version " + std::to_string(superblock.version)
                                   : "uses a feature that this release does not know";
      return Error(ErrorCode::unsupported_format,
                   name + ": " + what + "; use a newer release of allot");
    }
    damaged = damaged || state == State::damaged;
    if (state == State::sound && (!best || superblock.updates > best->updates)) best = superblock;
  }
  if (best) return *best;
  if (damaged) {
    return Error(ErrorCode::damaged,
                 name + ": both superblocks are damaged or unreadable; create a new store");
  }
  return Error(ErrorCode::not_a_store, name + ": not the data file of an allot store");
}

std::optional<format::Ledger> Disk::ledger() const {
  std::array<char, format::ledger_size> bytes;
  if (read_with_retry(*device_, {format::ledger_offset, bytes}) != 0) return std::nullopt;
  return format::decode_ledger(store_, {bytes.data(), bytes.size()});
}

Lookup<format::ExtentHeader> Disk::header(format::ExtentId extent) const {
  std::array<char, format::extent_header_size> bytes;
  io::Read read{geometry_.offset_of(extent), bytes};
  if (read.offset + bytes.size() > device_->size()) return Miss{};
  read_all_with_retry(*device_, {&read, 1});
  return header_from(extent, read);
}

Lookup<format::ExtentHeader> Disk::header_from(format::ExtentId extent,
                                               const io::Read& read) const {
  if (read.error != 0)
    return util::system_error("cannot read extent " + std::to_string(raw(extent)), read.error);
  const auto header =
      format::decode_extent_header(store_, extent, {read.into.data(), read.into.size()});
  if (!header || header->first_record() >= geometry_.extent_size) return Miss{};
  return *header;
}

std::optional<format::SummaryTrailer> Disk::trailer(format::ExtentId extent,
                                                    format::Generation generation) const {
  std::array<char, format::summary_trailer_size> bytes;
  if (read_with_retry(*device_, {end_of(extent) - bytes.size(), bytes}) != 0) return std::nullopt;
  return format::decode_summary_trailer(generation, geometry_.extent_size,
                                        {bytes.data(), bytes.size()});
}

std::optional<format::Summary> Disk::summary(format::ExtentId extent,
                                             const format::ExtentHeader& header) const {
  const auto found = trailer(extent, header.generation);
  if (!found) return std::nullopt;
  const std::size_t size = found->summary_size();
  const auto bytes = std::make_unique_for_overwrite<char[]>(size);
  if (read_with_retry(*device_, {end_of(extent) - size, {bytes.get(), size}}) != 0)
    return std::nullopt;
  return format::decode_summary(store_, header, geometry_.extent_size, {bytes.get(), size});
}

Survey Disk::survey(std::uint32_t count) const {
  Survey found;
  std::vector<std::array<char, format::extent_header_size>> headers(extents_read_together);
  std::vector<io::Read> reads;
  for (std::uint32_t first = 0; first < count; first += extents_read_together) {
    reads.clear();
    for (std::uint32_t i = first; i < count && reads.size() < headers.size(); ++i) {
      const std::uint64_t offset = geometry_.offset_of(format::ExtentId{i});
      if (offset + format::extent_header_size > device_->size()) break;
      reads.push_back({offset, headers[i - first]});
    }
    read_all_with_retry(*device_, reads);
    const std::size_t earlier = found.in_use.size();
    for (std::uint32_t i = 0; i < reads.size(); ++i) {
      const format::ExtentId id{first + i};
      const Lookup<format::ExtentHeader> decoded = header_from(id, reads[i]);
      if (decoded.failed()) found.unreadable.emplace_back(id, decoded.error());
      if (decoded) found.in_use.push_back({id, *decoded});
    }
    read_ends(std::span(found.in_use).subspan(earlier));
  }
  return found;
}

void Disk::read_ends(std::span<SurveyedExtent> extents) const {
  std::vector<io::Read> reads;
  for (SurveyedExtent& extent : extents) {
    if (extent.header.kind != format::ExtentKind::journal)
      reads.push_back({end_of(extent.id) - format::summary_trailer_size, extent.end.emplace()});
  }
  read_all_with_retry(*device_, reads);
  auto next = reads.begin();
  for (SurveyedExtent& extent : extents) {
    if (!extent.end) continue;
    if (const io::Read& read = *next++; read.error != 0) {
      extent.end.reset();
    } else {
      extent.trailer = format::decode_summary_trailer(
          extent.header.generation, geometry_.extent_size, {read.into.data(), read.into.size()});
    }
  }
}

void Disk::for_each_summary(
    std::span<const SurveyedExtent> extents,
    const std::function<void(std::size_t, std::optional<format::Summary>)>& visit) const {
  std::vector<std::string> summaries;
  std::vector<io::Read> reads;
  summaries.reserve(extents_read_together);
  for (std::size_t visited = 0; visited < extents.size();) {
    summaries.clear();
    reads.clear();
    std::size_t last = visited;
    for (std::size_t bytes = 0; last < extents.size() && reads.size() < extents_read_together &&
                                bytes < summary_bytes_read_together;
         ++last) {
      const SurveyedExtent& extent = extents[last];
      if (!extent.trailer || !extent.end) continue;
      std::string& into = summaries.emplace_back(extent.trailer->summary_size(), '\0');
      std::copy(extent.end->begin(), extent.end->end(), &into[extent.trailer->entries_size]);
      reads.push_back(
          {end_of(extent.id) - into.size(), {into.data(), extent.trailer->entries_size}});
      bytes += into.size();
    }
    read_all_with_retry(*device_, reads);
    for (std::size_t next = 0; visited < last; ++visited) {
      const SurveyedExtent& extent = extents[visited];
      const bool was_read = extent.trailer && extent.end && reads[next++].error == 0;
      visit(visited, was_read ? format::decode_summary(store_, extent.header, geometry_.extent_size,
                                                       summaries[next - 1])
                              : std::nullopt);
    }
  }
}

bool Disk::was_sealed(format::ExtentId extent) const {
  std::array<char, format::summary_trailer_size> bytes;
  if (read_with_retry(*device_, {end_of(extent) - bytes.size(), bytes}) != 0) return false;
  const auto generation = format::generation_in_trailer({bytes.data(), bytes.size()});
  return summary(extent, {.generation = generation}).has_value();
}

bool Disk::read_what_is_readable(std::uint64_t offset, std::span<char> into) const {
  if (read_with_retry(*device_, {offset, into}) == 0) return true;
  const std::size_t step = std::max<std::size_t>(4096, into.size() / 256);
  std::vector<io::Read> pieces;
  for (std::size_t at = 0; at < into.size(); at += step)
    pieces.push_back({offset + at, into.subspan(at, std::min(step, into.size() - at))});
  device_->read_all(pieces);
  bool all = true;
  for (const io::Read& piece : pieces) {
    if (piece.error == 0) continue;
    std::ranges::fill(piece.into, 0);
    all = false;
  }
  return all;
}

bool Disk::scan(format::ExtentId extent, const format::ExtentHeader& header,
                std::optional<Continuation> continuation,
                const std::function<void(const Scanned&)>& visit) const {
  const std::uint32_t size = geometry_.extent_size;
  const auto buffer = std::make_unique_for_overwrite<char[]>(size);
  const bool readable = read_what_is_readable(geometry_.offset_of(extent), {buffer.get(), size});
  std::string carried(continuation ? continuation->carried : 0, '\0');
  if (!carried.empty()) {
    read_what_is_readable(geometry_.offset_of(continuation->extent) + format::extent_header_size,
                          carried);
  }

  std::string joined;
  for (std::uint32_t offset = header.first_record(); offset < size;) {
    const std::string_view rest(buffer.get() + offset, size - offset);
    // The type is the fifth byte, and is never 0. Most of an open extent is often zeros.
    const auto found = rest.size() > 4 && rest[4] != 0
                           ? format::decode_record_header(store_, {header.generation, offset}, rest)
                           : std::nullopt;
    if (!found) {
      offset += format::record_alignment;
      continue;
    }
    Scanned scanned{offset, *found, format::decode_record_body(*found, rest)};
    scanned.bytes = rest;
    if (!scanned.record && !carried.empty() && carried.size() < found->size) {
      joined.assign(rest.substr(0, found->size - carried.size())).append(carried);
      scanned.record = format::decode_record_body(*found, joined);
      scanned.cut = scanned.record.has_value();
    }
    visit(scanned);
    if (scanned.cut) break;
    offset += found->size;
  }
  return readable;
}

}  // namespace allot::log
