#include "edge/cache/keeper.h"

#include <algorithm>
#include <utility>

namespace allot::edge {
namespace {

constexpr std::uint64_t most_waiting_for_one = 16 * MiB;
constexpr std::uint64_t most_waiting_in_all = 128 * MiB;

}  // namespace

void Keeper::begin(const Directory& directory, Copy& copy, Span span, const PutOptions& options,
                   bool spare_old) {
  directory_ = directory;
  metadata_ = copy.entry.encode();
  options_ = options;
  options_.metadata = metadata_;
  if (metadata_.size() > limits::max_metadata_size || copy.size > limits::max_object_size) return;
  // It would push out everything else, and still not fit.
  if (copy.size && span.size() > cache_.capacity) return;
  spare_old_ = spare_old && copy.size <= most_waiting_for_one;
  if (!copy.size ||
      ((spare_old_ || *copy.size <= small_object_size) && span.size() == *copy.size)) {
    mode_ = Mode::whole;
    return;
  }
  fetch_.expect(copy.entry.validator, span, copy.audience());
  fetch_.unless_fenced([&] {
    auto declared = directory.declare(key(), *copy.size, options_);
    if (declared.failed()) cache_.report(declared.error());
    if (!declared) return;
    copy.version = declared->info().version;
    needs_all_ = !copy.resumable();
    resume(*std::move(declared), span);
  });
}

void Keeper::resume(Reader reader, Span span) {
  reader_ = std::move(reader);
  offset_ = span.begin;
  mode_ = Mode::parts;
}

void Keeper::append(std::string_view bytes) {
  if (mode_ == Mode::parts) return fill_parts(bytes);
  offset_ += bytes.size();
  if (mode_ == Mode::stream) {
    check(writer_->append(bytes));
  } else if (mode_ == Mode::whole) {
    pending_ += bytes;
    if (pending_.size() > small_object_size && !may_wait_in_ram(bytes.size())) start_stream();
  }
}

bool Keeper::may_wait_in_ram(std::uint64_t more) {
  if (!spare_old_ || pending_.size() > most_waiting_for_one) return false;
  waiting_bytes_ += more;
  return (cache_.meters.waiting_bytes += more) <= most_waiting_in_all;
}

void Keeper::start_stream() {
  cache_.meters.waiting_bytes -= std::exchange(waiting_bytes_, 0);
  mode_ = Mode::off;
  fetch_.unless_fenced([&] {
    auto writer = directory_->write(key(), std::nullopt, options_);
    if (!writer) return cache_.report(writer.error());
    writer_.emplace(*std::move(writer));
    mode_ = Mode::stream;
    check(writer_->append(pending_));
  });
  pending_ = std::string();
}

void Keeper::fill_parts(std::string_view bytes) {
  const std::uint64_t part = cache_.part_size;
  if (pending_.empty() && offset_ % part != 0) {  // A suffix range can start inside a part.
    const std::uint64_t skipped = std::min<std::uint64_t>(part - offset_ % part, bytes.size());
    bytes.remove_prefix(skipped);
    offset_ += skipped;
  }
  pending_ += bytes;
  offset_ += bytes.size();
  const std::uint64_t tail = offset_ == reader_->info().size ? 0 : pending_.size() % part;
  const std::string_view ready(pending_.data(), pending_.size() - tail);
  if (ready.empty() || !check(reader_->fill(offset_ - pending_.size(), ready))) return;
  stored_some_ = true;
  pending_.erase(0, ready.size());
}

void Keeper::complete(std::string_view last) {
  // A small body often comes in one piece, which then needs no copy.
  const bool all_at_once = mode_ == Mode::whole && pending_.empty();
  if (all_at_once) {
    offset_ += last.size();
  } else if (!last.empty()) {
    append(last);
  }
  const std::string_view body = all_at_once ? last : pending_;
  if (mode_ != Mode::whole && mode_ != Mode::stream) return;
  fetch_.unless_fenced([&] {
    stored_some_ = check(writer_ ? writer_->commit() : directory_->put(key(), body, options_));
  });
  mode_ = Mode::off;
}

std::optional<std::uint64_t> Keeper::close() {
  cache_.meters.waiting_bytes -= std::exchange(waiting_bytes_, 0);
  writer_.reset();
  if (needs_all_ && reader_->held_from(0) < reader_->info().size) {
    const auto current = directory_->peek(key());
    if (current && current->info().version == reader_->info().version) {
      if (const auto removed = directory_->remove(key()); !removed) cache_.report(removed.error());
    }
    return std::nullopt;
  }
  if (!stored_some_) return std::nullopt;
  return reader_ ? reader_->info().size : offset_;
}

std::optional<std::uint64_t> Keeper::stored_end() const {
  if (mode_ != Mode::parts) return std::nullopt;
  return offset_ - pending_.size();
}

bool Keeper::check(const PutResult& result) {
  if (result.failed()) cache_.report(result.error());
  if (!result) mode_ = Mode::off;
  return static_cast<bool>(result);
}

}  // namespace allot::edge
