#include "request/upload.h"

#include "objects/settings.h"
#include "util/errors.h"

namespace allot::store {

Upload::Upload(std::shared_ptr<Gateway> owner, OpenDirectory& state, std::string_view key,
               std::optional<std::uint64_t> size, const PutOptions& options)
    : gateway(std::move(owner)),
      directory(state.shared()),
      writes_(gateway->writes(state)),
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
  const std::uint64_t likely_size = size_.value_or(likely_parts * gateway->part_size());
  PutResult begun =
      writes_.begin(key_, likely_size, size_.value_or(0), options_, RefKind::writer, stream_);
  if (begun)
    guard_.emplace(gateway->path().objects, *directory, stream_.large, RefToken{RefKind::writer});
  return begun;
}

PutResult Upload::write(std::string_view parts) {
  if (PutResult begun = stream_.large != nullptr ? PutResult() : begin(); !begun) return begun;
  if (PutResult written = writes_.append_parts(stream_, written_, parts); !written) return written;
  written_ += parts.size();
  return {};
}

PutResult Upload::end(PutResult outcome) {
  guard_.reset();
  outcome_ = outcome ? std::move(outcome)
                     : writes_.give_up(key_, size_.value_or(written_ + buffered_.size()), options_,
                                       std::move(outcome));
  return *outcome_;
}

template <typename Work>
PutResult Upload::or_end(Work work) {
  auto result = util::without_exceptions<PutResult>(work);
  return result || outcome_ ? std::move(result) : end(std::move(result));
}

PutResult Upload::append(const Value& bytes) {
  const auto take_piece = [&](std::uint64_t /*offset*/, std::string_view piece) {
    return take(piece);
  };
  if (!outcome_) return or_end([&] { return bytes.for_each_piece(take_piece); });
  return *outcome_ ? Error(ErrorCode::invalid_argument, "the writer is committed already")
                   : *outcome_;
}

PutResult Upload::commit(Sender* sender) {
  return outcome_ ? *outcome_ : or_end([&] { return finish(sender); });
}

PutResult Upload::take(std::string_view bytes) {
  const std::uint64_t total = written_ + buffered_.size() + bytes.size();
  if (size_ && total > *size_)
    return Error(ErrorCode::invalid_argument,
                 "more bytes were appended than the " + std::to_string(*size_) + " announced");
  ALLOT_TRY(check_object_size(total));

  const std::size_t part_size = gateway->part_size();
  while (buffered_.size() + bytes.size() > part_size) {
    const std::size_t taken =
        buffered_.empty() ? bytes.size() / part_size * part_size : part_size - buffered_.size();
    const std::string_view parts =
        buffered_.empty() ? bytes.substr(0, taken) : buffered_.append(bytes.substr(0, taken));
    if (PutResult written = write(parts); !written) return written;
    buffered_.clear();
    bytes.remove_prefix(taken);
  }
  buffered_ += bytes;
  return {};
}

PutResult Upload::finish(Sender* sender) {
  const std::uint64_t total = written_ + buffered_.size();
  if (size_ && total != *size_) {
    return Error(ErrorCode::invalid_argument, "only " + std::to_string(total) + " of the " +
                                                  std::to_string(*size_) +
                                                  " announced bytes were appended");
  }
  if (stream_.large == nullptr)
    return *(outcome_ = writes_.put(key_, {.first = buffered_, .sender = sender}, options_));
  if (PutResult written = write(buffered_); !written) return written;
  buffered_.clear();
  stream_.sender = sender;
  return end(writes_.write_head(key_, options_, stream_, total));
}

}  // namespace allot::store
