#include "cli/transfer.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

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
      buffer_(remote::largest_piece) {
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

bool Uploader::put(Link& link, std::string_view directory, std::string_view key,
                   const common::File& file) {
  const auto bytes_before = bytes_;
  const remote::Request put{Verb::put, directory, key, read_piece(file), {}, options_};
  const Reply reply = put.bytes.size() < buffer_.size() ? link.ask(put) : stream(link, put, file);
  if (reply.outcome == Reply::Outcome::done) return true;
  bytes_ = bytes_before;
  complain(
      fmt::format("{}: declined: {}", object_name(directory, key), why_declined(reply.reason)));
  return false;
}

std::string_view Uploader::read_piece(const common::File& file) {
  const auto size = file.read(buffer_);
  bytes_ += size;
  return {buffer_.data(), size};
}

/// `put` has the first piece.
Reply Uploader::stream(Link& link, remote::Request put, const common::File& file) {
  std::string_view piece = std::exchange(put.bytes, {});
  put.verb = Verb::begin;
  if (const auto left = file.bytes_left()) put.number = *left + piece.size();
  link.ask(put);
  Progress progress("put", Progress::Unit::bytes, put.number);
  for (; !piece.empty(); piece = read_piece(file)) {
    Reply reply = link.ask({.verb = Verb::append, .bytes = piece});
    if (reply.outcome != Reply::Outcome::done) return reply;
    progress.add(piece.size());
  }
  return link.ask({Verb::commit});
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
