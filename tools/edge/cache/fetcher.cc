#include "edge/cache/fetcher.h"

#include "edge/cache/keeper.h"
#include "edge/rules/date.h"
#include "edge/rules/identity.h"

namespace allot::edge {
namespace {

/// What makes a request to the origin ask for less than the whole object.
struct Narrowing {
  std::optional<ByteRange> range{};
  Headers conditions{};

  [[nodiscard]] bool revalidates() const {
    return conditions.has("If-None-Match") || conditions.has("If-Modified-Since");
  }
};

class Fetcher {
 public:
  Fetcher(Context& context, FetchOrder order, Fetch& fetch)
      : context_(context),
        cache_(context.cache),
        order_(std::move(order)),
        location_(order_.purpose.location),
        guesswork_(guesswork_for(*order_.settings, location_)),
        purges_(cache_.hooks.authority->purge_mark()),
        fetch_(fetch),
        keeper_(context, fetch) {}

  Task<> run(FetchEntry& entry) {
    Status status = internal_failure();
    try {
      status = co_await receive();
    } catch (...) {
      cache_.log.write_exception("a fetch");
    }
    response_.reset();
    // It stays in the table until its writes have ended, so that a purge finds and waits for them.
    try {
      const bool written = co_await keeper_.keep_up();
      if (!written) fetch_.finish(status);
      const bool stored = co_await keeper_.close();
      if (stored) announce();
    } catch (...) {
      cache_.log.write_exception("storing");
    }
    while (keeper_.is_writing()) co_await keeper_.wait();
    entry.end(std::move(status));
    co_await close_transfer();
  }

 private:
  /// What an answer means for the store.
  enum class Plan { none, keep, resume, confirm, forget };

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
    co_await carry_out_plan(answer);
    if (answer) status = co_await pump(std::move(*answer));
    co_return status;
  }

  [[nodiscard]] bool completing() const { return !order_.purpose.validator.empty(); }
  [[nodiscard]] bool may_store() const { return order_.may_store && !context_.queue.lags(); }

  Task<std::optional<Answer>> ask_peers() {
    std::optional<Answer> answer;
    const bool revalidating = order_.held && !completing();
    if (!order_.may_ask_peers || revalidating || (order_.range && order_.range->suffix) ||
        order_.purpose.store_key != location_.key || !cache_.hooks.supplier->has_sources()) {
      co_return answer;
    }
    const std::function<void()> open = [this] { open_transfer(); };
    co_await cache_.network_workers.run(context_.loop, open);
    if (transfer_) answer = judge_transfer();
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

  std::optional<Answer> judge_transfer() {
    auto entry = usable_entry(transfer_->metadata(), *order_.settings, location_);
    if (!entry || !suits(*entry, order_.headers) || !guesswork_.may_share(*entry)) {
      return std::nullopt;
    }
    // The peer has judged it by its own purges. Only the clock relates it to this node's.
    entry->purges = {purges_.list, std::min(purges_.latest, entry->requested())};
    Answer answer{.copy = {.entry = std::move(*entry), .size = transfer_->size()},
                  .span = ByteRange{order_.purpose.span}.within(transfer_->size()),
                  .shareable = true,
                  .from_peer = true};
    const Entry& offered = answer.copy.entry;
    answer.status = offered.status;
    if (answer.span.size() != transfer_->size() && !answer.copy.resumable()) return std::nullopt;
    if (completing()) {
      if (!is_the_held_version(answer.copy)) return std::nullopt;
      plan_ = Plan::resume;
      return answer;
    }
    if (!is_current(cache_, location_, offered, CacheControl::of_request(order_.headers)) ||
        cache_.hooks.authority->purged(location_, offered)) {
      return std::nullopt;
    }
    plan_ = Plan::keep;
    return answer;
  }

  [[nodiscard]] Narrowing first_narrowing() const {
    Narrowing narrowing{.range = order_.range};
    if (completing()) {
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
      if (!widen_if_in_doubt(narrowing)) co_return judge_response(narrowing, requested);
      response_.reset();
    }
  }

  /// True if the response leaves open which bytes it is about, and a plainer request may settle it.
  bool widen_if_in_doubt(Narrowing& narrowing) {
    const Head& head = response_->head();
    if (head.status != 304) {
      if (!narrowing.range || coverage(narrowing) != Coverage::unknown) return false;
      narrowing = {};
      return true;
    }
    if (!narrowing.revalidates()) return false;
    const Copy& held = *order_.held;
    const Confirmation confirmation = leads_to(response_->chain(), held.entry, head.headers)
                                          ? judge_not_modified(held.entry, held.size.value_or(0),
                                                               narrowing.conditions, head.headers)
                                          : Confirmation::other_body;
    if (confirmation == Confirmation::same_body) return false;
    narrowing.conditions.erase("If-Modified-Since");
    if (confirmation == Confirmation::other_body) narrowing.conditions.erase("If-None-Match");
    return true;
  }

  Coverage coverage(const Narrowing& narrowing) {
    const Head& head = response_->head();
    if (head.status == 304 || head.status == 416) return Coverage::whole;
    return judge_coverage(head.status, head.headers, head.length, narrowing.range);
  }

  Result<Answer> judge_response(const Narrowing& narrowing, Time requested) {
    const Coverage covered = coverage(narrowing);
    Head& head = response_->head();
    if (covered == Coverage::unknown) {
      if (head.status == 206) return response_->reject("it sent a 206 unasked");
      // Like an object that keeps changing, it can only be passed through.
      return Error(object_changed, "the origin sends a part in place of the object");
    }
    Arrival arrival{.status = head.status,
                    .headers = std::move(head.headers),
                    .requested = requested,
                    .received = std::chrono::system_clock::now()};
    Answer answer{.copy = {.entry = {}, .size = head.length},
                  .span = {.end = head.length.value_or(no_end)},
                  .status = head.status,
                  .interim = response_->interim()};
    if (head.status == 304) {
      if (!narrowing.revalidates()) return response_->reject("it sent a 304 unasked");
      answer.copy = *order_.held;
      arrival.status = answer.copy.entry.status;
      arrival.headers = freshen(headers_before_limits(answer.copy.entry), arrival.headers);
    } else if (const auto range = ContentRange::parse(arrival.headers.joined("Content-Range"))) {
      arrival.headers.erase("Content-Range");
      if (covered == Coverage::part || !head.length) {
        answer.copy.size = range->size;
        answer.span = range->span;
      }
      if (covered == Coverage::part) arrival.status = 200;
    }
    return assess_answer(std::move(answer), std::move(arrival));
  }

  [[nodiscard]] Guesswork guesswork_about(const Arrival& arrival) const {
    const Treatment treatment =
        order_.settings->treatment_of(location_, arrival.headers.find("Content-Type").value_or(""));
    const auto ttl = treatment.ttl_by_status.find(arrival.status);
    Guesswork guesswork = guesswork_;
    if (ttl != treatment.ttl_by_status.end()) guesswork.status_ttl = ttl->second;
    return guesswork;
  }

  // An error says little of what the next answer will be.
  void note_sharing(const Answer& answer) {
    if (!order_.purpose.shared || completing() || answer.status >= 500 || answer.status == 429)
      return;
    const bool shared = answer.shareable && is_current(cache_, location_, answer.copy.entry, {});
    cache_.fetches.note_sharing(order_.purpose.store_key, shared);
  }

  Result<Answer> assess_answer(Answer answer, Arrival arrival) {
    const Guesswork guesswork = guesswork_about(arrival);
    const Chain& chain = response_->chain();
    std::string final_lines = limit_by_redirects(arrival, chain, order_.headers, guesswork);
    Assessment assessed = assess(order_.headers, std::move(arrival), guesswork);
    Entry& entry = assessed.entry;
    entry.final_path = chain.final_path;
    entry.final_query = chain.final_query;
    entry.final_lines = std::move(final_lines);
    entry.purges = purges_;
    const bool for_no_client = order_.background && !order_.unwatched;
    if (for_no_client) offer_to_all_clients(entry);
    entry.origin = response_->origin().name;
    entry.family = entry.received.time_since_epoch().count();
    // The other variants outlive a new version of this one.
    if (order_.held && order_.held->entry.vary == entry.vary)
      entry.family = order_.held->entry.family;
    if (answer.status == 304) {
      const Entry& held = order_.held->entry;
      entry.family = held.family;
      entry.validator = held.validator;
      if (for_no_client) {
        entry.forwarding = held.forwarding;
        entry.for_any_forwarding = held.for_any_forwarding;
      }
    }
    answer.copy.entry = std::move(assessed.entry);
    answer.personal_lines = std::move(assessed.personal_lines);
    const bool in_part =
        answer.status != 304 && answer.copy.size && answer.span.size() != answer.copy.size;
    // An error or a redirect may be about the spelling, which others do not share.
    const bool about_object =
        answer.copy.entry.status == 200 || order_.target == location_.target();
    answer.shareable = assessed.storable && about_object && (!in_part || answer.copy.resumable());
    note_sharing(answer);

    if (completing()) {
      if (answer.status >= 500 || answer.status == 429) {
        return response_->reject("it answered a range with " + std::to_string(answer.status));
      }
      if (!is_the_held_version(answer.copy)) {
        cache_.fetches.outdate(order_.purpose);
        plan_ = Plan::forget;
        return Error(object_changed, "the object changed at the origin");
      }
      plan_ = Plan::resume;
    } else if (answer.status == 304) {
      // A guess made for one user neither renews the copy for the others nor takes it from them.
      if (!assessed.withheld_for_cookie || !order_.held->entry.heuristic) plan_ = Plan::confirm;
    } else if (answer.shareable && is_worth_keeping(answer.copy.entry, assessed.revalidatable)) {
      plan_ = Plan::keep;
    } else if (order_.held && about_object &&
               (answer.status < 400 || answer.status == 404 || answer.status == 410)) {
      plan_ = Plan::forget;
    }
    return answer;
  }

  [[nodiscard]] bool is_the_held_version(const Copy& copy) const {
    const Copy& held = *order_.held;
    return is_same_version(held.entry, copy.entry) && copy.size.value_or(*held.size) == held.size;
  }

  [[nodiscard]] bool is_worth_keeping(const Entry& entry, bool revalidatable) const {
    if (entry.status >= 500 && order_.held) return false;  // The stale copy is of more use.
    if (entry.lifetime + entry.stale_while_revalidate + entry.stale_if_error >
        std::chrono::seconds(0)) {
      return true;
    }
    return entry.status == 200 &&
           (revalidatable || order_.background || cache_.hooks.authority->vouches_for(location_));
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

  Task<> carry_out_plan(std::optional<Answer>& answer) {
    // The new version cannot be stored, and the old one must not go on being served.
    if (plan_ == Plan::keep && order_.may_store && context_.queue.lags() && order_.held &&
        is_current(cache_, location_, order_.held->entry, {})) {
      plan_ = Plan::forget;
    }
    if (plan_ == Plan::keep) co_await keep(*answer);
    if (plan_ == Plan::resume) co_await resume(*answer);
    if (plan_ == Plan::confirm) co_await confirm(*answer);
    if (plan_ == Plan::forget) co_await keeper_.forget(order_.held->version);
    co_await keeper_.keep_up();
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
    co_await keeper_.begin(*directory, answer.copy, answer.span, options, old_is_of_use);
    answer.storing = keeper_.active();
  }

  Task<> resume(Answer& answer) {
    answer.copy = *order_.held;
    answer.span.end = std::min(answer.span.end, *answer.copy.size);
    if (!answer.shareable || !may_store() || !answer.copy.version) co_return;
    std::optional<Reader> reader = co_await keeper_.find(answer.copy.version);
    if (!reader) co_return;
    keeper_.resume(std::move(*reader), answer.span);
    answer.storing = true;
  }

  Task<> confirm(const Answer& answer) {
    const std::string metadata = answer.copy.entry.encode();
    if (!answer.shareable || metadata.size() > limits::max_metadata_size) {
      co_await keeper_.forget(answer.copy.version);
      co_return;
    }
    if (context_.queue.lags()) co_return;
    const std::optional<Reader> reader = co_await keeper_.find(answer.copy.version);
    if (!reader) co_return;
    PutOptions options = put_options(answer.copy.entry, reader->info().pinned);
    options.metadata = metadata;
    keeper_.amend(*reader, options);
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
      keeper_.complete();
      co_await keeper_.keep_up();
    }
    fetch_.publish(std::move(answer));
    for (std::uint64_t offset = span.begin; offset < span.end;) {
      const bool wanted = co_await fetch_.pace(order_.unwatched && keeper_.active());
      if (!wanted) co_return Error(ErrorCode::cancelled, "nobody wants the rest");
      Result<std::string> bytes = co_await read_source();
      if (!bytes) co_return bytes.error();
      if (bytes->empty() && span.end == no_end) {
        keeper_.complete();
        break;
      }
      if (bytes->empty() || bytes->size() > span.end - offset) {
        constexpr const char* why = "its body is not of the stated length";
        co_return response_ ? response_->reject(why) : Error(ErrorCode::io, why);
      }
      offset += bytes->size();
      keeper_.append(*bytes);
      if (offset == span.end) keeper_.complete();
      co_await keeper_.keep_up();
      fetch_.append(std::move(*bytes), keeper_.stored_end());
    }
    co_return Status();
  }

  void announce() {
    if (order_.purpose.store_key != location_.key) return;
    for (StoreWatcher* watcher : cache_.hooks.store_watchers) watcher->on_stored(location_);
  }

  Context& context_;
  Cache& cache_;
  const FetchOrder order_;
  const Location& location_;
  const Guesswork guesswork_;
  const PurgeMark purges_;
  Fetch& fetch_;
  Keeper keeper_;
  Plan plan_ = Plan::none;
  std::unique_ptr<Transfer> transfer_;
  std::unique_ptr<OriginResponse> response_;
};

Task<> run_fetch(Context& context, FetchOrder order, FetchEntry entry) {
  Meters& meters = context.cache.meters;
  const Counted running(meters.coroutines);
  std::optional<Counted> for_client;
  if (!order.background) for_client.emplace(meters.client_fetches);
  Fetcher fetcher(context, std::move(order), entry.fetch());
  co_await fetcher.run(entry);
}

}  // namespace

std::unique_ptr<Subscription> subscribe(Context& context, FetchOrder order,
                                        const FetchTable::StillMissing& still_missing) {
  FetchTable::Ticket ticket = context.cache.fetches.join_or_start(context.loop, order.purpose,
                                                                  order.background, still_missing);
  if (ticket.to_run) {
    FetchEntry entry(context.cache.fetches, std::move(ticket.to_run));
    run_fetch(context, std::move(order), std::move(entry)).detach(context.cache.log);
  }
  return std::move(ticket.subscription);
}

}  // namespace allot::edge
