#include "log/disk.h"

#include <algorithm>
#include <array>
#include <memory>

#include "util/errors.h"

namespace allot::log {

int read_with_retry(io::Device& device, const io::Read& read) {
  return device.read(read) == 0 ? 0 : device.read(read);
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
  if (geometry_.offset_of(extent) + bytes.size() > device_->size()) return Miss{};
  if (const int error = read_with_retry(*device_, {geometry_.offset_of(extent), bytes})) {
    return util::system_error("cannot read extent " + std::to_string(raw(extent)), error);
  }
  const auto header = format::decode_extent_header(store_, extent, {bytes.data(), bytes.size()});
  if (!header || header->first_record() >= geometry_.extent_size) return Miss{};
  return *header;
}

std::optional<format::SummaryTrailer> Disk::trailer(format::ExtentId extent,
                                                    format::Generation generation) const {
  std::array<char, format::summary_trailer_size> bytes;
  const std::uint64_t end = geometry_.offset_of(extent) + geometry_.extent_size;
  if (read_with_retry(*device_, {end - bytes.size(), bytes}) != 0) return std::nullopt;
  return format::decode_summary_trailer(generation, geometry_.extent_size,
                                        {bytes.data(), bytes.size()});
}

std::optional<format::Summary> Disk::summary(format::ExtentId extent,
                                             const format::ExtentHeader& header) const {
  const auto found = trailer(extent, header.generation);
  if (!found) return std::nullopt;
  const std::size_t size = found->summary_size();
  const auto bytes = std::make_unique_for_overwrite<char[]>(size);
  const std::uint64_t end = geometry_.offset_of(extent) + geometry_.extent_size;
  if (read_with_retry(*device_, {end - size, {bytes.get(), size}}) != 0) return std::nullopt;
  return format::decode_summary(store_, header, geometry_.extent_size, {bytes.get(), size});
}

void Disk::expect_header_and_trailer(format::ExtentId extent) const {
  const std::uint64_t start = geometry_.offset_of(extent);
  device_->expect_read(start, format::extent_header_size);
  device_->expect_read(start + geometry_.extent_size - format::summary_trailer_size,
                       format::summary_trailer_size);
}

void Disk::expect_summary(format::ExtentId extent, format::Generation generation) const {
  const std::uint64_t end = geometry_.offset_of(extent) + geometry_.extent_size;
  if (const auto found = trailer(extent, generation))
    device_->expect_read(end - found->summary_size(), found->summary_size());
}

bool Disk::was_sealed(format::ExtentId extent) const {
  std::array<char, format::summary_trailer_size> bytes;
  const std::uint64_t end = geometry_.offset_of(extent) + geometry_.extent_size;
  if (read_with_retry(*device_, {end - bytes.size(), bytes}) != 0) return false;
  const auto generation = format::generation_in_trailer({bytes.data(), bytes.size()});
  return summary(extent, {.generation = generation}).has_value();
}

bool Disk::read_what_is_readable(std::uint64_t offset, std::span<char> into) const {
  if (read_with_retry(*device_, {offset, into}) == 0) return true;
  const std::size_t step = std::max<std::size_t>(4096, into.size() / 256);
  bool all = true;
  for (std::size_t at = 0; at < into.size(); at += step) {
    const std::span<char> piece = into.subspan(at, std::min(step, into.size() - at));
    if (device_->read({offset + at, piece}) == 0) continue;
    std::fill(piece.begin(), piece.end(), 0);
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
