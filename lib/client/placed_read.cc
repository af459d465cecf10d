#include "client/placed_read.h"

#include <sys/uio.h>

#include <array>

#include "io/aligned_buffer.h"

namespace allot::client {
namespace {

using store::Located;
using Read = Asked<Lookup<Object>>;

bool read_exactly(int file, std::uint64_t address, std::span<char> first,
                  std::span<char> second = {}) {
  const std::array pieces{iovec{first.data(), first.size()}, iovec{second.data(), second.size()}};
  return ::preadv(file, pieces.data(), pieces.size(), static_cast<off_t>(address)) ==
         std::ssize(first) + std::ssize(second);
}

// A checksum is bound to one use of an extent, so a part that has moved since fails it.
bool read_part(Attachment& attachment, const log::PartPlace& place, std::uint64_t version,
               std::uint64_t part, std::span<char> value) {
  std::array<char, format::max_header_size> room;
  const std::size_t header_size = place.size - io::align_up(value.size(), format::record_alignment);
  if (place.address == 0 || header_size > room.size() || place.carried > place.size - header_size)
    return false;
  const std::span<char> header(room.data(), header_size);
  const std::size_t before_cut =
      std::min<std::size_t>(place.size - place.carried - header_size, value.size());
  const int file = attachment.data_file();
  if (!read_exactly(file, place.address, header, value.first(before_cut)) ||
      (before_cut < value.size() &&
       !read_exactly(file, place.carried_address, value.subspan(before_cut))))
    return false;
  const auto record = log::check_part(attachment.welcome.store, place.place,
                                      {header.data(), header.size()}, {value.data(), value.size()});
  return record && record->attributes.kind == format::RecordKind::part &&
         raw(record->attributes.version) == version && record->attributes.position == part;
}

Read without_bytes(const Asked<Lookup<Located>>& answer) {
  if (!answer.outcome) return {answer.fate};
  return Read::answer(answer.outcome->failed() ? Lookup<Object>(answer.outcome->error()) : Miss{});
}

// None if the key has another version by now.
std::optional<Read> gather(Attachment& attachment, const Located& located, Range range, char* into,
                           const Locate& locate) {
  const ObjectInfo& info = located.object.info();
  const std::uint32_t part_size = attachment.welcome.part_size;
  const auto owner =
      std::make_shared<std::pair<Object, std::unique_ptr<char[]>>>(located.object, nullptr);
  if (into == nullptr)
    into = (owner->second = std::make_unique_for_overwrite<char[]>(range.length)).get();
  std::string edge;
  std::uint64_t part = range.offset / part_size;
  for (const log::PartPlace& place : located.places) {
    const Range whole = store::bytes_of({part, part + 1}, part_size, info.size);
    const std::uint64_t start = std::max(whole.offset, range.offset);
    const Range wanted{start,
                       std::min(whole.offset + whole.length, range.offset + range.length) - start};
    char* to = into + (start - range.offset);
    const bool is_edge = wanted.length < whole.length;
    if (is_edge) edge.resize(whole.length);
    if (read_part(attachment, place, info.version, part++,
                  {is_edge ? edge.data() : to, whole.length})) {
      if (is_edge) edge.copy(to, wanted.length, start - whole.offset);
      continue;
    }
    const Asked<Lookup<Located>> piece = locate(wanted, store::Counted::no);
    if (!piece.outcome || !*piece.outcome) return without_bytes(piece);
    const Object& sent = (*piece.outcome)->object;
    if (sent.info().version != info.version || sent.bytes().size() != wanted.length)
      return std::nullopt;
    sent.bytes().copy(to, wanted.length);
  }
  return Read::answer(Object(owner, {into, range.length}, located.object.metadata(), info));
}

}  // namespace

Read finish_read(Attachment& attachment, Asked<Lookup<Located>> answer, Range range, char* into,
                 const Locate& locate) {
  for (; answer.outcome && *answer.outcome; answer = locate(range, store::Counted::no)) {
    Located& located = **answer.outcome;
    Object& object = located.object;
    const Range clipped = store::clip(range, object.info().size);
    if (located.places.empty() && object.bytes().size() == clipped.length) {
      if (into == nullptr) return Read::answer(std::move(object));
      object.bytes().copy(into, clipped.length);
      return Read::answer(Object(std::make_shared<Object>(object), {into, clipped.length},
                                 object.metadata(), object.info()));
    }
    if (clipped.length > limits::max_read_size || object.info().size > limits::max_object_size ||
        located.places.size() != store::parts_of(clipped, attachment.welcome.part_size).count())
      return Read::answer(
          Error(ErrorCode::internal, "the store's owner has answered with another range"));
    if (std::optional<Read> gathered = gather(attachment, located, clipped, into, locate))
      return std::move(*gathered);
  }
  return without_bytes(answer);
}

}  // namespace allot::client
