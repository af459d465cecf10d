#include "cli/transfer.h"

#include <fmt/core.h>

#include <algorithm>

#include "cli/shared.h"
#include "common/units.h"

namespace allot::cli {
namespace {

constexpr std::size_t transfer_size = MiB;

std::string_view why_declined(Declined reason) {
  switch (reason) {
    case Declined::by_policy:
      return "the policy values it less than what it would push out; --pin overrides that";
    case Declined::too_large:
      return "it is larger than the store or the directory's maximum; see allot resize and set";
    case Declined::no_room:
      return "pinned objects or the directory's maximum leave no room for it";
    case Declined::write_budget:
      return "the write budget is used up for now";
    case Declined::busy:
      return "too many writes are waiting for the device";
    case Declined::superseded:
    case Declined::conflict:
    case Declined::not_held:
      break;
  }
  return "it was replaced while it was written";
}

}  // namespace

Uploader::Uploader(const Arguments& arguments)
    : options_{.ttl = arguments.parsed("--ttl", common::parse_duration),
               .pin = arguments.has("--pin"),
               .fetch_cost = arguments.parsed("--cost", common::parse_number).value_or(1)},
      buffer_(transfer_size) {
  if (options_.ttl && options_.ttl->count() == 0) throw Failure("--ttl must be more than 0");
  if (options_.fetch_cost < 0) throw Failure("--cost must not be negative");
}

Parameter Uploader::cost_parameter() {
  return {"--cost", "N", "What fetching a byte of it again would cost, in any unit. Default: 1"};
}

Parameter Uploader::pin_parameter() {
  return {"--pin", "", "Never evict it. Pins may fill three quarters of the store"};
}

Parameter Uploader::ttl_parameter() { return {"--ttl", "DURATION", "Expire after this long"}; }

bool Uploader::put(const Directory& directory, std::string_view key, const common::File& file) {
  const auto bytes_before = bytes_;
  const auto first = read_piece(file);
  const auto result =
      unless_failed(first.size() < transfer_size ? directory.put(key, first, options_)
                                                 : stream(directory, key, file));
  if (result) return true;
  bytes_ = bytes_before;
  complain(fmt::format("{}: declined: {}", object_name(directory.name(), key),
                       why_declined(result.reason())));
  return false;
}

std::string_view Uploader::read_piece(const common::File& file) {
  const auto size = file.read(buffer_);
  bytes_ += size;
  return {buffer_.data(), size};
}

/// The first piece is in the buffer already.
PutResult Uploader::stream(const Directory& directory, std::string_view key,
                           const common::File& file) {
  auto size = file.bytes_left();
  if (size) *size += buffer_.size();
  auto writer = must(directory.write(key, size, options_));
  Progress progress("put", Progress::Unit::bytes, size);
  for (std::string_view piece(buffer_.data(), buffer_.size()); !piece.empty();
       piece = read_piece(file)) {
    if (auto result = writer.append(piece); !result) return result;
    progress.add(piece.size());
  }
  return writer.commit();
}

bool download(const Reader& reader, Range range, const common::File& file, Progress* progress) {
  for (const auto end = range.offset + range.length; range.offset < end;) {
    const auto length = std::min(transfer_size - range.offset % transfer_size, end - range.offset);
    const auto piece = unless_failed(reader.read({range.offset, length}));
    if (!piece) return false;
    file.write(piece->bytes());
    if (progress != nullptr) progress->add(length);
    range.offset += length;
  }
  return true;
}

}  // namespace allot::cli
