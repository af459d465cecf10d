#include "edge/cache/fetcher.h"

#include "edge/cache/answer_judge.h"
#include "edge/cache/store_writer.h"
#include "edge/rules/date.h"
#include "edge/rules/identity.h"

namespace allot::edge {
namespace {

class Fetcher {
 public:
  Fetcher(Context& context, FetchOrder order, Fetch& fetch)
      : context_(context),
        cache_(context.cache),
        order_(std::move(order)),
        location_(order_.purpose.location),
        judge_(cache_, order_),
        fetch_(fetch),
        writer_(context, fetch) {}

  Task<> run(FetchRegistration& registration) {
    Status status = internal_failure();
    try {
      status = co_await receive();
    } catch (...) {
      cache_.log.write_exception("a fetch");
    }
    response_.reset();
    // It stays in the table until its writes have ended, so that a purge finds and waits for them.
    try {
      const bool written = co_await writer_.keep_up();
      if (!written) fetch_.finish(status);
      const bool stored = co_await writer_.close();
      if (stored) announce();
    } catch (...) {
      cache_.log.write_exception("storing");
    }
    while (writer_.is_writing()) co_await writer_.wait();
    registration.end(std::move(status));
    co_await close_transfer();
  }

 private:
  Task<Status> receive() {
    std::optional<Answer> answer = co_await ask_peers();
    Status status;
    if (!answer) {
      Result<Answer> from_origin = co_await ask_origin();
      if (from_origin) {
        answer = std::move(*from_origin);
      } else {
        status = from_origin.error();
      }
    }
    co_await update_store(answer);
    if (answer) status = co_await pump(std::move(*answer));
    co_return status;
  }

  [[nodiscard]] bool may_store() const {
    return order_.may_store && cache_.is_open() && !context_.queue.lags();
  }

  Task<std::optional<Answer>> ask_peers() {
    std::optional<Answer> answer;
    const bool revalidating = order_.held && !order_.completing();
    if (!order_.may_ask_peers || revalidating || (order_.range && order_.range->suffix) ||
        order_.purpose.store_key != location_.key || !cache_.hooks.supplier->has_sources()) {
      co_return answer;
    }
    const std::function<void()> open = [this] { open_transfer(); };
    co_await cache_.network_workers.run(context_.loop, open);
    if (transfer_) answer = judge_.judge_transfer(*transfer_);
    if (!answer) co_await close_transfer();
    co_return answer;
  }

  void open_transfer() {
    const Span span = order_.purpose.span;
    const Wanted wanted{.location = location_,
                        .range = {.offset = span.begin, .length = span.size()},
                        .validator = order_.purpose.validator};
    transfer_ = cache_.hooks.supplier->open_transfer(wanted);
  }

  // Its destructor may wait for threads of its own.
  Task<> close_transfer() {
    const std::function<void()> close = [this] { transfer_.reset(); };
    if (transfer_) co_await cache_.network_workers.run(context_.loop, close);
  }

  [[nodiscard]] Narrowing first_narrowing() const {
    Narrowing narrowing{.range = order_.range};
    if (order_.completing()) {
      narrowing.conditions.add("If-Range", order_.held->entry.validator);
    } else if (order_.held) {
      narrowing.conditions = conditions_for(order_.held->entry);
    }
    return narrowing;
  }

  [[nodiscard]] Headers origin_headers(const Narrowing& narrowing) const {
    Headers headers = order_.headers;
    if (narrowing.range) headers.add("Range", narrowing.range->header());
    for (const Header& each : narrowing.conditions) headers.add(each.name, each.value);
    return headers;
  }

  // Each round drops a condition or the range, so there are at most four.
  Task<Result<Answer>> ask_origin() {
    const std::string held_type =
        order_.held ? order_.held->entry.headers().joined("Content-Type") : "";
    for (Narrowing narrowing = first_narrowing();;) {
      const Headers headers = origin_headers(narrowing);
      const OriginRequest request{.method = "GET",
                                  .location = location_,
                                  .target = order_.target,
                                  .headers = headers,
                                  .held_type = held_type};
      const Time requested = std::chrono::system_clock::now();
      Origins::Reply reply = co_await context_.origins.ask(*order_.settings, request);
      if (!reply) co_return reply.error();
      response_ = std::move(*reply);
      if (!judge_.widen_if_in_doubt(*response_, narrowing))
        co_return judge_.judge_response(*response_, narrowing, requested);
      response_.reset();
    }
  }

  [[nodiscard]] Time update_time(const Entry& entry) const {
    if (const auto announced = cache_.hooks.authority->announced(location_))
      return announced->updated;
    const Headers headers = entry.headers();
    const auto modified = parse_http_date(headers.find("Last-Modified").value_or(""));
    if (!modified) return {};
    // A date may lie beyond what a Time can hold, and the start of 1970 would stand for now.
    return std::clamp(*modified, std::chrono::sys_seconds(std::chrono::seconds(1)),
                      std::chrono::ceil<std::chrono::seconds>(Time::clock::now()));
  }

  [[nodiscard]] PutOptions put_options(const Entry& entry, bool pinned) const {
    PutOptions options{.pin = pinned || order_.pin, .prior_requests = order_.prior_requests};
    options.updated = update_time(entry);
    if (const Origin* origin = order_.settings->find_origin(entry.origin))
      options.fetch_cost = origin->cost;
    options.fetch_cost *= cache_.hooks.supplier->fetch_cost(location_).value_or(1);
    return options;
  }

  Task<> update_store(std::optional<Answer>& answer) {
    StoreAction action = judge_.action();
    // The new version cannot be stored, and the old one must not go on being served.
    if (action == StoreAction::keep && order_.may_store && context_.queue.lags() && order_.held &&
        is_current(cache_, location_, order_.held->entry, {})) {
      action = StoreAction::forget;
    }
    if (action == StoreAction::keep) co_await keep(*answer);
    if (action == StoreAction::resume) co_await resume(*answer);
    if (action == StoreAction::confirm) co_await confirm(*answer);
    if (action == StoreAction::forget) co_await writer_.forget(order_.held->version);
    co_await writer_.keep_up();
  }

  Task<> keep(Answer& answer) {
    if (!may_store()) co_return;
    const auto directory = co_await context_.directory_for_storing(
        *order_.settings, location_.directory, answer.copy.entry.status >= 300);
    if (!directory) co_return;
    bool pinned = false;
    if (order_.replaces) {
      // A pin may have come or gone since the look-up, while the source was answering.
      const auto old = co_await context_.queue.peek(location_.directory, order_.purpose.store_key);
      pinned = old && old->info().pinned;
    }
    const bool old_is_of_use = order_.held && order_.holds_all &&
                               may_replace_error(order_.held->entry, {}, 0, Time::clock::now());
    const PutOptions options = put_options(answer.copy.entry, pinned);
    co_await writer_.begin(*directory, answer.copy, answer.span, options, old_is_of_use);
    answer.storing = writer_.active();
  }

  Task<> resume(Answer& answer) {
    answer.copy = *order_.held;
    answer.span.end = std::min(answer.span.end, *answer.copy.size);
    if (!answer.shareable || !may_store() || !answer.copy.version) co_return;
    std::optional<Reader> reader = co_await writer_.find(answer.copy.version);
    if (!reader) co_return;
    writer_.resume(std::move(*reader), answer.span);
    answer.storing = true;
  }

  Task<> confirm(const Answer& answer) {
    const std::string metadata = answer.copy.entry.encode();
    if (!answer.shareable || metadata.size() > limits::max_metadata_size) {
      co_await writer_.forget(answer.copy.version);
      co_return;
    }
    if (context_.queue.lags()) co_return;
    const std::optional<Reader> reader = co_await writer_.find(answer.copy.version);
    if (!reader) co_return;
    PutOptions options = put_options(answer.copy.entry, reader->info().pinned);
    options.metadata = metadata;
    writer_.amend(*reader, options);
  }

  Task<Result<std::string>> read_source() {
    Result<std::string> bytes = std::string();
    if (transfer_) {
      const std::function<void()> read = [&] { bytes = transfer_->read(); };
      co_await cache_.network_workers.run(context_.loop, read);
      if (!bytes || bytes->empty()) co_return Error(peer_failed, "a peer broke off");
      cache_.meters.peer_bytes += bytes->size();
    } else {
      const auto view = co_await response_->read_body();
      if (!view) co_return view.error();
      bytes->assign(*view);
    }
    if (order_.background) cache_.meters.background_bytes += bytes->size();
    co_return bytes;
  }

  // Bytes go to the store before they go to clients, so that a client's next request finds them.
  Task<Status> pump(Answer answer) {
    const Span span = answer.span;
    if (span.empty()) {
      writer_.complete();
      co_await writer_.keep_up();
    }
    fetch_.publish(std::move(answer));
    for (std::uint64_t offset = span.begin; offset < span.end;) {
      const bool wanted = co_await fetch_.pace(order_.unwatched && writer_.active());
      if (!wanted) co_return Error(ErrorCode::cancelled, "nobody wants the rest");
      Result<std::string> bytes = co_await read_source();
      if (!bytes) co_return bytes.error();
      if (bytes->empty() && span.end == no_end) {
        writer_.complete();
        break;
      }
      if (bytes->empty() || bytes->size() > span.end - offset) {
        constexpr const char* why = "its body is not of the stated length";
        co_return response_ ? response_->reject(why) : Error(ErrorCode::io, why);
      }
      offset += bytes->size();
      writer_.append(*bytes);
      if (offset == span.end) writer_.complete();
      co_await writer_.keep_up();
      fetch_.append(std::move(*bytes), writer_.stored_end());
    }
    co_return Status();
  }

  void announce() {
    if (order_.purpose.store_key != location_.key || !cache_.is_open()) return;
    for (StoreWatcher* watcher : cache_.hooks.store_watchers) watcher->on_stored(location_);
  }

  Context& context_;
  Cache& cache_;
  const FetchOrder order_;
  const Location& location_;
  AnswerJudge judge_;
  Fetch& fetch_;
  StoreWriter writer_;
  std::unique_ptr<Transfer> transfer_;
  std::unique_ptr<OriginResponse> response_;
};

Task<> run_fetch(Context& context, FetchOrder order, FetchRegistration registration) {
  Meters& meters = context.cache.meters;
  const Counted running(meters.coroutines);
  std::optional<Counted> for_client;
  if (!order.background) for_client.emplace(meters.client_fetches);
  Fetcher fetcher(context, std::move(order), registration.fetch());
  co_await fetcher.run(registration);
}

}  // namespace

std::unique_ptr<Subscription> subscribe(Context& context, FetchOrder order,
                                        const FetchTable::StillMissing& still_missing) {
  FetchTable::JoinResult result = context.cache.fetches.join_or_start(
      context.loop, order.purpose, order.background, still_missing);
  if (result.to_run) {
    FetchRegistration registration(context.cache.fetches, std::move(result.to_run));
    run_fetch(context, std::move(order), std::move(registration)).detach(context.cache.log);
  }
  return std::move(result.subscription);
}

}  // namespace allot::edge
