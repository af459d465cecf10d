#include "edge/cache/body_reader.h"

#include <xxhash.h>

#include <algorithm>

namespace allot::edge {
namespace {

using TakeKind = Subscription::Take::Kind;

/// A gap this close is asked for while the held bytes before it go out.
constexpr std::uint64_t read_ahead = 4 * MiB;
/// In a row, with no byte gained.
constexpr int max_fruitless_fetches = 3;
/// For the later ranges of one request.
constexpr std::size_t max_fetches_ahead = 8;

bool has_same_validators(const Entry& a, const Entry& b) {
  const Headers first = a.headers();
  const Headers second = b.headers();
  return std::ranges::all_of(
      std::array{"ETag", "Last-Modified", "Content-Type", "Content-Encoding"},
      [&](const char* name) { return first.find(name) == second.find(name); });
}

}  // namespace

void BodyReader::FreeDigest::operator()(XXH3_state_s* state) const { XXH3_freeState(state); }

BodyReader::Digest BodyReader::make_digest() {
  Digest digest(XXH3_createState());
  XXH3_128bits_reset(digest.get());
  return digest;
}

BodyReader::BodyReader(Context& context, MakeOrder make_order, const Copy& copy,
                       std::optional<Reader> reader, std::unique_ptr<Subscription> subscription,
                       Span span)
    : context_(context),
      make_order_(std::move(make_order)),
      copy_(copy),
      reader_(std::move(reader)),
      subscription_(std::move(subscription)),
      begin_(span.begin),
      end_(span.end),
      offset_(span.begin) {
  // The store can fail, or go to another process, between two reads.
  if (!copy.resumable() && (subscription_ || copy.size > context.cache.part_size))
    digest_ = make_digest();
}

BodyReader::~BodyReader() = default;

std::uint64_t BodyReader::held() const {
  return reader_ && offset_ < end_ ? reader_->held_from(offset_) : 0;
}

void BodyReader::skip_held() {
  if (!subscription_) digest_.reset();
  if (digest_ || (subscription_ && subscription_->take(offset_).kind == TakeKind::bytes)) return;
  offset_ += std::min(held(), end_ - offset_);
}

Piece BodyReader::give(Piece piece) {
  piece.bytes = piece.bytes.substr(0, end_ - offset_);
  offset_ += piece.bytes.size();
  if (digest_) XXH3_128bits_update(digest_.get(), piece.bytes.data(), piece.bytes.size());
  return piece;
}

Task<std::optional<Piece>> BodyReader::read_store(std::uint64_t held_bytes) {
  const std::uint64_t run = std::min(held_bytes, end_ - offset_);
  if (!subscription_ && run < std::min(end_ - offset_, read_ahead) && copy_.resumable()) {
    fetch_parts(offset_ + run, /*shared=*/true);
  }
  // A part at a time needs no copy, and stays in the CPU's cache until it is sent.
  constexpr std::uint64_t step = 64 * KiB;
  const Range range{.offset = offset_, .length = std::min(run, step - offset_ % step)};
  Lookup<Object> object = co_await context_.queue.read(*reader_, range);
  if (!object) {
    if (object.failed()) context_.cache.report(object.error());
    reader_.reset();
    co_return std::nullopt;
  }
  const auto owner = std::make_shared<const Object>(std::move(*object));
  co_return give({.owner = owner, .bytes = owner->bytes()});
}

Task<Result<Piece>> BodyReader::next_piece(bool until_sure) {
  Status last_failure;
  for (int fetches = 0; offset_ < end_;) {
    const auto take = subscription_ ? subscription_->take(offset_)
                                    : Subscription::Take{.kind = TakeKind::elsewhere};
    from_store_ = take.kind != TakeKind::bytes;
    if (take.kind == TakeKind::bytes) co_return give(take.piece);
    if (take.kind == TakeKind::end) break;
    if (const std::uint64_t held_bytes = held(); held_bytes > 0) {
      std::optional<Piece> piece = co_await read_store(held_bytes);
      if (piece) co_return std::move(*piece);
    } else if (take.kind == TakeKind::not_yet) {
      if (until_sure && take.answered) break;
      co_await subscription_->wait();
    } else {
      if (take.kind == TakeKind::failed) {
        last_failure = subscription_->error();
        const ErrorCode code = last_failure.error().code();
        may_ask_peers_ = false;
        const bool worth_retrying =
            copy_.resumable() ? code != origin_timed_out : code == peer_failed;
        if (code == object_changed || !worth_retrying) co_return last_failure.error();
      }
      if (++fetches > max_fruitless_fetches) co_return give_up(last_failure);
      // Other clients can draw a shared fetch past this one, which must not cost it its answer.
      const bool shared = fetches < max_fruitless_fetches || take.kind == TakeKind::failed;
      const Status status = co_await fetch_rest(shared);
      if (!status) co_return status.error();
    }
  }
  co_return Piece();
}

Error BodyReader::give_up(const Status& last_failure) {
  if (!last_failure) return last_failure.error();
  Error error(ErrorCode::io, std::string(make_order_().purpose.location.target()) +
                                 ": the origin does not send the range that is missing");
  context_.cache.log.write(LogLevel::warning, error.message());
  return error;
}

FetchOrder BodyReader::order_for(Span parts) const {
  parts.end = std::min(parts.end, *copy_.size);
  FetchOrder order = make_order_();
  order.purpose.validator = copy_.entry.version_name();
  order.purpose.audience = copy_.audience();
  order.purpose.span = parts;
  order.range = ByteRange{parts};
  order.held = copy_;
  order.may_ask_peers = order.may_ask_peers && may_ask_peers_;
  return order;
}

void BodyReader::fetch_parts(std::uint64_t from, bool shared) {
  const std::uint64_t missing = reader_ ? reader_->missing_from(from) : end_ - from;
  const Span span{.begin = from, .end = from + std::clamp<std::uint64_t>(missing, 1, end_ - from)};
  FetchOrder order = order_for(span.aligned(context_.cache.part_size));
  order.purpose.shared = order.purpose.shared && shared;
  subscription_ = subscribe(context_, std::move(order),
                            [&] { return !reader_ || reader_->held_from(from) == 0; });
}

void BodyReader::fetch_ahead(std::span<const Span> left) {
  if (!ahead_) {
    // An origin that ignores ranges would send the whole object for each.
    const std::optional<Span> brought = subscription_ ? subscription_->part() : std::nullopt;
    if (!brought) return;
    std::vector<Span> missing;
    for (const Span& span : left) {
      const std::uint64_t from = span.begin + (reader_ ? reader_->held_from(span.begin) : 0);
      if (from < span.end && !brought->contains(from))
        missing.push_back(Span{from, span.end}.aligned(context_.cache.part_size));
    }
    ahead_.emplace();
    for (const Span& parts : join_near_spans(missing)) ahead_->push_back({parts});
  }
  for (Ahead& ahead : std::span(*ahead_).first(std::min(ahead_->size(), max_fetches_ahead))) {
    if (!ahead.subscription) ahead.subscription = subscribe(context_, order_for(ahead.parts));
  }
}

void BodyReader::seek(std::span<const Span> left) {
  offset_ = begin_ = left.front().begin;
  end_ = left.front().end;
  if (digest_) digest_ = make_digest();
  if (copy_.resumable()) fetch_ahead(left);
  if (!ahead_) return;
  const std::uint64_t lacking = std::min(offset_ + held(), end_ - 1);
  const auto next = std::ranges::find_if(
      *ahead_, [&](const Ahead& ahead) { return ahead.parts.contains(lacking); });
  if (next == ahead_->end()) return;
  subscription_ = std::move(next->subscription);
  ahead_->erase(next);
}

Task<Status> BodyReader::fetch_rest(bool shared) {
  Status status;
  if (copy_.resumable()) {
    fetch_parts(offset_, shared);
  } else {
    status = co_await replay();
  }
  co_return status;
}

Task<Status> BodyReader::replay() {
  const Error changed(object_changed, "the object may have changed at the origin");
  if (!digest_ && offset_ > begin_) co_return changed;
  FetchOrder order = make_order_();
  order.purpose.shared = order.may_store = order.may_ask_peers = false;
  order.purpose.span = Span();
  order.range.reset();
  order.held.reset();
  reader_.reset();
  subscription_ = subscribe(context_, std::move(order));
  const auto answer = co_await subscription_->answer();
  if (!answer) co_return subscription_->error();
  const Copy& again = answer->copy;
  if (again.entry.status != copy_.entry.status || (again.size && again.size != copy_.size) ||
      !has_same_validators(again.entry, copy_.entry)) {
    co_return changed;
  }
  if (!digest_) digest_ = make_digest();
  const Status status = co_await check_replayed_bytes();
  co_return status;
}

Task<Status> BodyReader::check_replayed_bytes() {
  const Digest repeated = make_digest();
  for (std::uint64_t at = begin_; at < offset_;) {
    const Subscription::Take take = subscription_->take(at);
    if (take.kind == TakeKind::not_yet) {
      co_await subscription_->wait();
    } else if (take.kind == TakeKind::bytes) {
      const std::string_view bytes = take.piece.bytes.substr(0, offset_ - at);
      XXH3_128bits_update(repeated.get(), bytes.data(), bytes.size());
      at += bytes.size();
    } else {
      break;
    }
  }
  if (XXH128_isEqual(XXH3_128bits_digest(repeated.get()), XXH3_128bits_digest(digest_.get())) ==
      0) {
    co_return Error(object_changed, "the object changed at the origin");
  }
  co_return Status();
}

}  // namespace allot::edge
