#include "cli/transfer.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "cli/shared.h"
#include "common/units.h"
#include "objects/settings.h"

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

bool Uploader::put(const Store& store, std::string_view directory, std::string_view key,
                   const common::File& file) {
  const auto bytes_before = bytes_;
  const std::string_view piece = read_piece(file);
  // So that a put which is refused creates no directory.
  must(store::check_key(key));
  must(store::check_put_options(options_));
  const Directory target = must(store.directory(directory));
  const PutResult result = piece.size() < buffer_.size() ? target.put(key, piece, options_)
                                                         : stream(target, key, piece, file);
  if (result.failed()) throw Failure(result.error().message());
  if (result) return true;
  bytes_ = bytes_before;
  complain(
      fmt::format("{}: declined: {}", object_name(directory, key), why_declined(result.reason())));
  return false;
}

std::string_view Uploader::read_piece(const common::File& file) {
  const auto size = file.read(buffer_);
  bytes_ += size;
  return {buffer_.data(), size};
}

PutResult Uploader::stream(const Directory& directory, std::string_view key,
                           std::string_view first_piece, const common::File& file) {
  std::optional<std::uint64_t> size = file.bytes_left();
  if (size) *size += first_piece.size();
  Writer writer = must(directory.write(key, size, options_));
  Progress progress("put", Progress::Unit::bytes, size);
  for (std::string_view piece = first_piece; !piece.empty(); piece = read_piece(file)) {
    if (PutResult appended = writer.append(piece); !appended) return appended;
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
