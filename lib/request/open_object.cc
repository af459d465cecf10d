#include "request/open_object.h"

#include <algorithm>

#include "objects/contents.h"
#include "request/reading.h"

namespace allot::store {
namespace {

struct Declared {
  PutResult result{};
  /// Null if it has been replaced already.
  std::shared_ptr<OpenObject> object{};
};

Declared declare(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory,
                 std::string_view key, std::uint64_t size, const PutOptions& options,
                 std::optional<format::Version> replaces) {
  Writes writes = gateway->writes(directory);
  PartStream stream{.is_declared = true, .replaces = replaces};
  std::optional<RefGuard> guard;
  auto result = util::without_exceptions<PutResult>([&] {
    if (PutResult begun = writes.begin(key, size, 0, options, RefKind::handle, stream); !begun)
      return begun;
    guard.emplace(gateway->path().objects, directory, stream.large, RefToken{RefKind::handle});
    return writes.write_head(key, options, stream, 0);
  });
  if (replaces && result.declined() && result.reason() == Declined::superseded) return {result};
  if (!result) return {writes.give_up(key, 0, options, std::move(result), nullptr, false)};
  std::optional<Found> found = gateway->reads(directory).find(key, Counted::no);
  if (!found || found->record().attributes.version != stream.large->version) return {};
  Opened object = replaces
                      ? OpenObject::open(gateway, directory, *found, RefKind::handle, Counted::yes)
                      : OpenObject::open(gateway, directory, *found, RefKind::lease, Counted::no);
  if (!object) return {object.failed() ? PutResult(object.error()) : PutResult()};
  (*object)->first_filling = {.requests = 1.0 + options.prior_requests,
                              .always_admit = options.always_admit};
  return {{}, std::move(*object)};
}

Opened outcome_of(Declared declared) {
  if (declared.result.failed()) return declared.result.error();
  return declared.object ? Opened(std::move(declared.object)) : Miss{};
}

}  // namespace

OpenObject::OpenObject(std::shared_ptr<Gateway> owner, OpenDirectory& state, Found object,
                       Large* parts, RefToken token, Counted counts)
    : gateway(std::move(owner)),
      directory(state),
      found(std::move(object)),
      info(found.info()),
      large(parts),
      counted(counts),
      token_(token),
      guard_(gateway->path().objects, directory, large, token) {}

OpenObject::~OpenObject() {
  if (owes_request_) gateway->reads(directory).accounting().count_request(!has_filled_);
}

Opened OpenObject::open(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory,
                        Found found, RefKind kind, Counted counted) {
  Large* large = nullptr;
  RefToken token{kind};
  bool is_whole = true;
  std::uint64_t expected_bytes = 0;
  if (found.has_parts()) {
    const Locked locked(directory);
    Contents contents(gateway->path().objects, locked);
    large = contents.find_large(found.record().attributes.version);
    if (large == nullptr || large->abandoned) return Miss{};
    if (kind == RefKind::lease && !gateway->may_lease(locked, *large)) {
      return Error(ErrorCode::limit,
                   "open Readers would hold more of the store than pins and minimums leave them; "
                   "close some, or get the object range by range");
    }
    token = contents.take_ref(*large, kind);
    const PartRange all = parts_of({0, large->size}, gateway->part_size());
    is_whole = counted == Counted::no || large->next_missing(all, token) == all.end;
    expected_bytes = std::min(std::uint64_t{large->span} * gateway->part_size(), large->size);
  }
  std::shared_ptr<OpenObject> object = util::or_undo(
      [&] {
        return std::make_shared<OpenObject>(gateway, directory, std::move(found), large, token,
                                            counted);
      },
      [&] { const RefGuard ended(gateway->path().objects, directory, large, token); });
  if (counted == Counted::no || kind != RefKind::lease) return object;
  object->cursor_ = {
      .joins_hits = true, .opened_with_hit = is_whole, .expected_bytes = expected_bytes};
  object->owes_request_ = !is_whole;
  ReadAccounting accounting = gateway->reads(directory).accounting();
  if (is_whole && object->found.is_sparse()) {
    accounting.count_request(true);
  } else if (is_whole) {
    accounting.count({object->found.hash, {0, 0}, &object->found});
  }
  return object;
}

bool OpenObject::has_lapsed() const {
  const format::Attributes& attributes = found.record().attributes;
  return token_.kind != RefKind::lease && (attributes.directory != directory.id ||
                                           gateway->path().clock.has_passed(attributes.expires));
}

std::uint64_t OpenObject::held_from(Range range) const {
  range = clip(range, info.size);
  if (large == nullptr) return range.length;
  if (has_lapsed()) return 0;
  const std::uint32_t part_size = gateway->part_size();
  const Locked locked(directory);
  const std::uint64_t end = large->next_missing(parts_of(range, part_size), token_) * part_size;
  return std::clamp(end, range.offset, range.offset + range.length) - range.offset;
}

std::uint64_t OpenObject::missing_from(Range range) const {
  range = clip(range, info.size);
  if (large == nullptr) return 0;
  if (has_lapsed()) return range.length;
  const std::uint32_t part_size = gateway->part_size();
  const Locked locked(directory);
  const std::optional<Run> next = large->next_held(range.offset / part_size, token_);
  const std::uint64_t end = next ? next->first * part_size : info.size;
  return std::clamp(end, range.offset, range.offset + range.length) - range.offset;
}

RangeSnapshot OpenObject::snapshot(Range range, Counted counts, bool reads_ahead) {
  const bool lapsed = has_lapsed();
  const Locked locked(directory);
  RangeSnapshot snapshot = RangeSnapshot::take(gateway->path(), locked, *large,
                                               {range, counts, reads_ahead, token_, &cursor_});
  snapshot.is_whole = snapshot.is_whole && !lapsed;
  return snapshot;
}

bool OpenObject::take_request(const RangeSnapshot* snapshot) {
  owes_request_ = false;
  return snapshot != nullptr ? snapshot->is_request : token_.kind != RefKind::lease;
}

Reading OpenObject::reading(Range range, Counted counts) {
  return Reading::read(gateway->reads(directory), *this, range,
                       counts == Counted::yes ? counted : Counted::no);
}

PutResult OpenObject::fill(std::uint64_t offset, const Value& bytes) {
  const std::uint64_t part_size = gateway->part_size();
  if (offset > info.size || bytes.size > info.size - offset)
    return Error(ErrorCode::invalid_argument, "the bytes to fill in go past the object's end");
  if (offset % part_size != 0 ||
      (bytes.size % part_size != 0 && offset + bytes.size != info.size)) {
    return Error(ErrorCode::invalid_argument, "the bytes to fill in are not whole parts of " +
                                                  std::to_string(part_size) + " bytes");
  }
  const std::uint64_t held = held_from({offset, bytes.size});
  if (held == bytes.size) return {};
  if (has_lapsed()) return Declined::superseded;
  has_filled_ = true;
  Filling filling = first_filling;
  if (token_.kind == RefKind::lease && offset > 0) {
    const Locked locked(directory);
    if (filling_.end == offset) filling = filling_;
  }
  PutResult result = gateway->writes(directory).fill(found, *large, offset, bytes, held, filling);
  if (token_.kind != RefKind::lease) return result;
  const Locked locked(directory);
  filling_ = filling;
  return result;
}

Opened declare_object(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory,
                      std::string_view key, std::uint64_t size, const PutOptions& options) {
  return outcome_of(declare(gateway, directory, key, size, options, std::nullopt));
}

Opened attach_object(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory,
                     std::string_view key, const Source& source, PutOptions options,
                     Intent intent) {
  options.metadata = source.version;
  Reads reads = gateway->reads(directory);
  while (true) {
    // Of callers that all find it missing, one declares it and the others look again.
    const format::Version seen = [&] {
      const Locked locked(directory);
      return directory.version_in_parts(reads.hash_of(key));
    }();
    const std::optional<Found> found = reads.find(key, Counted::yes);
    if (found && found->size() == source.size && found->record().metadata == source.version) {
      if (auto object = OpenObject::open(gateway, directory, *found, RefKind::handle, Counted::yes))
        return object;
    }
    if (intent == Intent::read) return Miss{};
    Declared declared = declare(gateway, directory, key, source.size, options, seen);
    if (!declared.result.declined() || declared.result.reason() != Declined::superseded)
      return outcome_of(std::move(declared));
  }
}

}  // namespace allot::store
