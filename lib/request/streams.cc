#include "request/streams.h"

#include <algorithm>

#include "objects/contents.h"
#include "objects/settings.h"
#include "request/access.h"
#include "request/reading.h"

namespace allot::store {

OpenObject::OpenObject(std::shared_ptr<Gateway> owner, DirectoryState& state, Found object,
                       std::shared_ptr<Large> parts, Counted counts)
    : gateway(std::move(owner)),
      directory(state),
      found(std::move(object)),
      info(found.info()),
      large(std::move(parts)),
      counted(counts),
      lease_(gateway->objects(), directory, large, Hold::lease) {}

Lookup<Reader> OpenObject::open(std::shared_ptr<Gateway> gateway, DirectoryState& directory,
                                Found found, Counted counted) {
  std::shared_ptr<Large> large;
  if (found.has_parts()) {
    const Locked locked(directory);
    Contents contents(gateway->objects(), locked);
    large = contents.find_large(found.record().attributes.version);
    if (!large) return Miss{};
    contents.lease(*large);
  }
  return util::or_undo(
      [&] {
        return Access::make<Reader>(
            std::make_shared<OpenObject>(gateway, directory, std::move(found), large, counted));
      },
      [&] { const Holder ended(gateway->objects(), directory, large, Hold::lease); });
}

std::uint64_t OpenObject::held_from(std::uint64_t offset) const {
  if (offset >= info.size) return 0;
  if (!large) return info.size - offset;
  const std::uint64_t part_size = gateway->volume().part_size;
  const Locked locked(directory);
  return std::clamp(large->parts.next_missing(offset / part_size) * part_size, offset, info.size) -
         offset;
}

std::uint64_t OpenObject::missing_from(std::uint64_t offset) const {
  if (offset >= info.size || !large) return 0;
  const std::uint64_t part_size = gateway->volume().part_size;
  const Locked locked(directory);
  const std::optional<std::uint64_t> next = large->parts.next_present(offset / part_size);
  return (next ? std::clamp(*next * part_size, offset, info.size) : info.size) - offset;
}

Lookup<Object> OpenObject::read(Range range) {
  return Reading::read(gateway->reads(directory), found, range, counted).run().take_object();
}

PutResult OpenObject::fill(std::uint64_t offset, std::string_view bytes) {
  const std::uint64_t part_size = gateway->volume().part_size;
  if (offset > info.size || bytes.size() > info.size - offset)
    return Error(ErrorCode::invalid_argument, "the bytes to fill in go past the object's end");
  if (offset % part_size != 0 ||
      (bytes.size() % part_size != 0 && offset + bytes.size() != info.size)) {
    return Error(ErrorCode::invalid_argument, "the bytes to fill in are not whole parts of " +
                                                  std::to_string(part_size) + " bytes");
  }
  if (held_from(offset) >= bytes.size()) return {};
  return gateway->writes(directory).fill(found, large, offset, bytes);
}

Lookup<Reader> declare_object(const std::shared_ptr<Gateway>& gateway, DirectoryState& directory,
                              std::string_view key, std::uint64_t size, const PutOptions& options) {
  Writes writes = gateway->writes(directory);
  PartStream stream;
  std::optional<Holder> lease;
  auto result = util::without_exceptions<PutResult>([&] {
    if (PutResult begun = writes.begin(key, size, 0, options, Hold::lease, stream); !begun)
      return begun;
    lease.emplace(gateway->objects(), directory, stream.large, Hold::lease);
    return writes.write_head(key, options, stream, 0);
  });
  if (!result) result = writes.give_up(key, size, options, std::move(result));
  if (result.failed()) return result.error();
  if (result.declined()) return Miss{};
  std::optional<Found> found = gateway->reads(directory).find(key, Counted::no);
  if (!found || found->record().attributes.version != stream.large->version) return Miss{};
  return OpenObject::open(gateway, directory, std::move(*found), Counted::no);
}

Upload::Upload(std::shared_ptr<Gateway> owner, DirectoryState& directory, std::string_view key,
               std::optional<std::uint64_t> size, const PutOptions& options)
    : gateway(std::move(owner)),
      directory_(directory),
      writes_(gateway->writes(directory)),
      key_(key),
      metadata_(options.metadata),
      options_(options),
      size_(size) {
  options_.metadata = metadata_;
  if (size && !writes_.is_small(key, *size, options)) (void)or_end([&] { return begin(); });
}

Upload::~Upload() {
  if (outcome_) return;
  (void)gateway->call<PutResult>(Intent::write,
                                 [&] { return end(Error(ErrorCode::cancelled, "not committed")); });
}

PutResult Upload::begin() {
  stream_.has_known_size = size_.has_value();
  const std::uint64_t likely_size = size_.value_or(likely_parts * gateway->volume().part_size);
  PutResult begun =
      writes_.begin(key_, likely_size, size_.value_or(0), options_, Hold::writer, stream_);
  if (begun) holder_.emplace(gateway->objects(), directory_, stream_.large, Hold::writer);
  return begun;
}

PutResult Upload::write(std::string_view parts) {
  if (PutResult begun = stream_.large ? PutResult() : begin(); !begun) return begun;
  if (PutResult written = writes_.append_parts(stream_, written_, parts); !written) return written;
  written_ += parts.size();
  return {};
}

PutResult Upload::end(PutResult outcome) {
  holder_.reset();
  outcome_ = outcome ? PutResult()
                     : writes_.give_up(key_, size_.value_or(written_ + held_back_.size()), options_,
                                       std::move(outcome));
  return *outcome_;
}

template <typename Work>
PutResult Upload::or_end(Work work) {
  auto result = util::without_exceptions<PutResult>(work);
  return result || outcome_ ? std::move(result) : end(std::move(result));
}

PutResult Upload::append(std::string_view bytes) {
  if (!outcome_) return or_end([&] { return take(bytes); });
  return *outcome_ ? Error(ErrorCode::invalid_argument, "the writer is committed already")
                   : *outcome_;
}

PutResult Upload::commit() {
  return outcome_ ? *outcome_ : or_end([&] { return finish(); });
}

PutResult Upload::take(std::string_view bytes) {
  const std::uint64_t total = written_ + held_back_.size() + bytes.size();
  if (size_ && total > *size_)
    return Error(ErrorCode::invalid_argument,
                 "more bytes were appended than the " + std::to_string(*size_) + " announced");
  if (Status checked = check_object_size(total); !checked) return checked.error();

  const std::size_t part_size = gateway->volume().part_size;
  while (held_back_.size() + bytes.size() > part_size) {
    const std::size_t taken =
        held_back_.empty() ? bytes.size() / part_size * part_size : part_size - held_back_.size();
    const std::string_view parts =
        held_back_.empty() ? bytes.substr(0, taken) : held_back_.append(bytes.substr(0, taken));
    if (PutResult written = write(parts); !written) return written;
    held_back_.clear();
    bytes.remove_prefix(taken);
  }
  held_back_ += bytes;
  return {};
}

PutResult Upload::finish() {
  const std::uint64_t total = written_ + held_back_.size();
  if (size_ && total != *size_) {
    return Error(ErrorCode::invalid_argument, "only " + std::to_string(total) + " of the " +
                                                  std::to_string(*size_) +
                                                  " announced bytes were appended");
  }
  if (!stream_.large) return *(outcome_ = writes_.put(key_, held_back_, options_));
  if (PutResult written = write(held_back_); !written) return written;
  held_back_.clear();
  return end(writes_.write_head(key_, options_, stream_, total));
}

}  // namespace allot::store
