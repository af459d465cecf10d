#include "edge/cache/extension_fetch.h"

#include "edge/rules/freshness.h"

namespace allot::edge {
namespace {

Span span_of(Range range) {
  return {.begin = range.offset,
          .end = range.offset + std::min(range.length, no_end - range.offset)};
}

Task<bool> is_held(StoreQueue& queue, const Location& location, Span span) {
  const auto reader = co_await queue.peek(location.directory, location.key);
  if (!reader) co_return false;
  span = ByteRange{span}.within(reader->info().size);
  co_return span.empty() || reader->held_from(span.begin) >= span.size();
}

}  // namespace

void ExtensionFetch::start(Context& context, const std::shared_ptr<ExtensionFetch>& self) {
  Log& log = context.cache.log;
  if (!log.guard("a background fetch", [&] { run(context, self).detach(log); }))
    self->finish(internal_failure());
}

Task<> ExtensionFetch::run(Context& context, std::shared_ptr<ExtensionFetch> self) {
  const Counted running(context.cache.meters.coroutines);
  try {
    Result<Fetched> result = co_await self->attempt(context);
    if (!result && result.error().code() == object_changed)
      result = co_await self->attempt(context);
    self->finish(std::move(result));
  } catch (...) {
    context.cache.log.write_exception("a background fetch");
    self->finish(internal_failure());
  }
}

void ExtensionFetch::finish(Result<Fetched> result) {
  const std::lock_guard lock(mutex_);
  result_ = std::move(result);
  changed_.notify_one();
}

Task<Result<Fetched>> ExtensionFetch::attempt(Context& context) {
  const Request request{.target = std::string(location_.target())};
  const Span span = span_of(options_.range).aligned(context.cache.part_size);
  if (span.empty() || location_.key.size() > limits::max_key_size) {
    co_return Error(ErrorCode::invalid_argument, "the range is empty or the name is too long");
  }
  Retrieval retrieval(context, {.request = request,
                                .location = location_,
                                .settings = context.settings,
                                .range = ByteRange{span},
                                .background = true,
                                .pin = options_.pin,
                                .prior_requests = options_.prior_requests});
  const bool current = co_await retrieval.look_up();
  Status status;
  if (!current) status = co_await retrieval.fetch();
  if (!status) co_return status.error();

  const Copy& copy = retrieval.copy();
  Fetched fetched{.status = copy.entry.status, .size = copy.size.value_or(0)};
  if (fetched.status != 200 || !retrieval.is_stored()) co_return fetched;
  const Span wanted = copy.size ? ByteRange{span}.within(*copy.size) : Span();
  BodyReader& body = retrieval.open_body({&wanted, 1});
  status = co_await read_through(context, body, fetched);
  if (!status) co_return status.error();
  if (!copy.size) fetched.size = fetched.received_bytes;
  fetched.held = co_await is_held(context.queue, location_, span);
  co_return fetched;
}

// Reading is what makes a fetch go on. It stops early once the store declines or lags.
Task<Status> ExtensionFetch::read_through(Context& context, BodyReader& body, Fetched& fetched) {
  const std::uint64_t start = body.offset();
  for (bool wanted = true; wanted;) {
    body.skip_held();
    const auto piece = co_await body.read();
    if (!piece) co_return piece.error();
    if (piece->bytes.empty()) break;
    fetched.received_bytes += piece->bytes.size();
    if (options_.progress) wanted = co_await report(context.loop, piece->bytes.size());
    if (wanted && fetched.size > 0 && body.offset() > start + small_object_size) {
      const Span behind{body.offset() - small_object_size, body.offset() - small_object_size + 1};
      wanted = co_await is_held(context.queue, location_, behind);
    }
  }
  co_return Status();
}

Task<bool> ExtensionFetch::report(Loop& loop, std::uint64_t bytes) {
  const auto wakeup = std::make_shared<Wakeup>(loop);
  {
    const std::lock_guard lock(mutex_);
    if (given_up_) co_return false;
    unreported_bytes_ = bytes;
    reporter_ = wakeup;
    changed_.notify_one();
  }
  co_await wakeup->wait();
  const std::lock_guard lock(mutex_);
  co_return !given_up_;
}

Result<Fetched> ExtensionFetch::follow(Log& log, const std::atomic<bool>& stopping) {
  constexpr std::chrono::milliseconds heartbeat{100};
  std::unique_lock lock(mutex_);
  while (!given_up_) {
    changed_.wait_for(lock, heartbeat, [this] { return result_ || unreported_bytes_ > 0; });
    if (result_) return *result_;
    const std::uint64_t bytes = std::exchange(unreported_bytes_, 0);
    lock.unlock();
    bool wanted = false;
    log.guard("a background fetch",
              [&] { wanted = !options_.progress || options_.progress(bytes); });
    lock.lock();
    given_up_ = !wanted || stopping;
    if (reporter_ && (bytes > 0 || given_up_)) std::exchange(reporter_, {})->notify();
  }
  return Error(ErrorCode::cancelled, "the fetch was given up");
}

std::optional<Description> describe(std::string_view metadata) {
  auto entry = Entry::decode(metadata);
  if (!entry) return std::nullopt;
  return Description{.status = entry->status,
                     .headers = entry->headers(),
                     .origin = entry->origin,
                     .validator = entry->version_name(),
                     .received = entry->received,
                     .fresh = is_fresh(*entry, std::chrono::system_clock::now())};
}

}  // namespace allot::edge
