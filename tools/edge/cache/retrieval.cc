#include "edge/cache/retrieval.h"

#include <fmt/format.h>

#include <algorithm>

#include "edge/cache/reuse.h"
#include "edge/rules/forwarding.h"
#include "edge/rules/freshness.h"

namespace allot::edge {

using std::chrono::system_clock;

namespace {

CacheControl control_of(const Demand& demand) {
  CacheControl control = CacheControl::of_request(demand.request.headers);
  if (demand.ignore_reload) {
    control.no_cache = false;
    control.max_age = control.min_fresh = std::nullopt;
  }
  return control;
}

}  // namespace

Retrieval::Retrieval(Context& context, Demand demand)
    : context_(context),
      demand_(std::move(demand)),
      control_(control_of(demand_)),
      order_{.purpose = {.location = {}, .store_key = demand_.location.key},
             .settings = demand_.settings} {}

Task<bool> Retrieval::open(const std::string& key) {
  const std::string& directory = demand_.location.directory;
  Lookup<Reader> found = Miss();
  if (demand_.background || looking_again_) {
    found = co_await context_.queue.peek(directory, key);
  } else {
    found = co_await context_.queue.open(directory, key);
  }
  if (found.failed()) context_.cache.report(found.error());
  copy_.reset();
  reader_.reset();
  order_.replaces = static_cast<bool>(found);
  auto entry =
      found ? usable_entry(found->metadata(), *demand_.settings, demand_.location) : std::nullopt;
  if (!entry) co_return false;
  copy_ = Copy{std::move(*entry), found->info().size, found->info().version};
  reader_ = std::move(*found);
  co_return true;
}

const Headers& Retrieval::origin_headers() {
  if (!std::exchange(headers_prepared_, true)) {
    order_.headers = headers_for_origin(demand_.request, demand_.pass_host);
    // A signature may cover it.
    if (!order_.headers.has("Authorization")) normalize_accept_encoding(order_.headers);
    for (const char* name :
         {"Range", "If-Range", "If-Match", "If-None-Match", "If-Modified-Since"}) {
      order_.headers.erase(name);
    }
  }
  return order_.headers;
}

bool Retrieval::is_suitable(const Entry& entry) {
  // An extension only wants the object held, for whichever clients there are.
  if (demand_.background && entry.status == 200) {
    return entry.variant == variant_of(entry.vary, origin_headers());
  }
  const bool plain = !demand_.pass_host && entry.vary.empty() && entry.coding.empty() &&
                     entry.forwarding.empty() && forwarding_of(demand_.request.headers).empty();
  return plain || suits(entry, origin_headers());
}

bool Retrieval::is_permitted(const Entry& entry) const {
  if (!entry.for_all_users && demand_.request.headers.has("Authorization")) return false;
  return !entry.maybe_personal ||
         heuristics_for(*demand_.settings, demand_.location).may_share(entry);
}

bool Retrieval::survives_purges(Entry& entry) const {
  const auto purged = context_.cache.hooks.authority->purged(demand_.location, entry);
  if (!purged) return true;
  const Time since = std::min(purged->soft, system_clock::now());
  entry.lifetime =
      std::min(entry.lifetime, std::chrono::floor<std::chrono::seconds>(age_of(entry, since)));
  entry.heuristic = false;  // So that nobody vouches for it.
  return purged->hard == Time();
}

// Every variant is reached through the one under the key itself, so dropping that drops them all.
// It can take two steps: a redirect for http does not say what the page for https varies by.
Task<bool> Retrieval::open_variant() {
  constexpr int max_steps = 2;
  std::string& key = order_.purpose.store_key;
  for (int step = 0;; ++step) {
    const bool found = co_await open(key);
    if (!found || is_suitable(copy_->entry)) co_return found;
    if (step == max_steps) co_return false;
    forward_reason_ = "vary-miss";
    key = variant_key(demand_.location.key, copy_->entry, origin_headers());
  }
}

Task<bool> Retrieval::look_up() {
  forward_reason_ = "uri-miss";
  removals_before_look_ = context_.cache.fetches.removals(demand_.location.key);
  bool found = co_await open_variant();
  if (found && !is_permitted(copy_->entry)) {
    forward_reason_ = "request";
    found = false;
  }
  if (found) found = survives_purges(copy_->entry);
  if (!found || (!copy_->resumable() && !holds_all())) {
    copy_.reset();
    reader_.reset();
    co_return false;
  }

  const Time now = system_clock::now();
  outcome_ = Outcome::hit;
  if (!is_current(context_.cache, demand_.location, copy_->entry, control_)) {
    const Reuse reuse = judge_reuse(copy_->entry, control_, now);
    forward_reason_ = is_fresh(copy_->entry, now) ? "request" : "stale";
    if (demand_.background) co_return false;
    const bool spares_a_wait = reuse == Reuse::after_validation && holds_all() &&
                               may_replace_error(copy_->entry, control_, 0, now) &&
                               context_.origins.all_hang(*demand_.settings, demand_.location);
    if (reuse == Reuse::after_validation && !spares_a_wait) co_return false;
    outcome_ = Outcome::stale;
    if (reuse != Reuse::stale && !control_.only_if_cached) refresh_behind();
  }
  forward_reason_ = "";
  co_return true;
}

bool Retrieval::holds_all() const { return reader_ && reader_->held_from(0) >= *copy_->size; }

void Retrieval::refresh_behind() {
  prepare_order();
  FetchOrder order = order_;
  order.background = order.unwatched = true;
  subscribe(context_, std::move(order));
}

Task<bool> Retrieval::look_again() {
  looking_again_ = true;
  order_prepared_ = false;
  order_.purpose.store_key = demand_.location.key;
  return look_up();
}

void Retrieval::prepare_order() {
  if (std::exchange(order_prepared_, true)) return;
  const Request& request = demand_.request;
  origin_headers();
  order_.target =
      spelling_for_origin(request.target).value_or(std::string(demand_.location.target()));
  order_.range = demand_.range;
  if (order_.range && !order_.range->suffix) {
    order_.purpose.span = order_.range->span = order_.range->span.aligned(context_.cache.part_size);
    if (order_.range->span == Span()) order_.range.reset();
  }
  order_.purpose.location = demand_.location;
  order_.purpose.shared =
      !request.headers.has("Authorization") && !control_.no_cache && !control_.no_store;
  // An origin that does not decode it may answer with another page, which must reach nobody else.
  if (has_needless_escape(order_.target)) order_.purpose.shared = order_.may_store = false;
  order_.may_ask_peers = order_.purpose.shared;
  order_.held = copy_;
  order_.holds_all = copy_ && copy_->size && holds_all();
  order_.background = demand_.background;
  order_.pin = demand_.pin;
  order_.prior_requests = demand_.prior_requests;
}

Task<Status> Retrieval::fetch() {
  const FetchTable::StillMissing still_missing = [this] {
    return looking_again_ ||
           context_.cache.fetches.removals(demand_.location.key) == removals_before_look_;
  };
  // At worst it looks again, follows a fetch of another variant, then one that cannot be shared,
  // and then leads.
  while (true) {
    prepare_order();
    subscription_ = subscribe(context_, order_, still_missing);
    if (!subscription_) {
      const bool current = co_await look_again();
      if (current) co_return Status();
      continue;
    }
    const Deadline patience = subscription_->leads() || demand_.background
                                  ? Deadline::max()
                                  : after(demand_.settings->limits.collapse_timeout);
    std::shared_ptr<const Answer> answer = co_await subscription_->answer(patience);
    if (!answer && !subscription_->failed()) {
      order_.purpose.shared = false;
      continue;
    }
    if (fall_back_on_stale(answer ? answer->status : 0)) co_return Status();
    if (!answer) co_return subscription_->error();
    if (subscription_->leads() || may_follow(*answer)) {
      answer_ = std::move(answer);
      co_await adopt_answer();
      co_return Status();
    }
    std::string& key = order_.purpose.store_key;
    if (answer->shareable && !is_suitable(answer->copy.entry) && key == demand_.location.key) {
      key = variant_key(key, answer->copy.entry, origin_headers());
      order_.held.reset();
    } else {
      order_.purpose.shared = false;
    }
  }
}

bool Retrieval::may_follow(const Answer& answer) {
  const Entry& entry = answer.copy.entry;
  return answer.shareable && is_suitable(entry) && is_permitted(entry) &&
         !context_.cache.hooks.authority->purged(demand_.location, entry) &&
         is_current(context_.cache, demand_.location, entry, control_);
}

bool Retrieval::fall_back_on_stale(int status) {
  forward_status_ = status;
  if (!copy_ || demand_.background ||
      !may_replace_error(copy_->entry, control_, status, system_clock::now())) {
    return false;
  }
  subscription_.reset();
  outcome_ = Outcome::stale;
  return true;
}

Task<> Retrieval::adopt_answer() {
  collapsed_ = !subscription_->leads();
  copy_ = answer_->copy;
  if (!reader_ || reader_->info().version != copy_->version) {
    reader_.reset();
    reader_ = co_await context_.queue.peek_version(demand_.location.directory,
                                                   order_.purpose.store_key, copy_->version);
  }
  outcome_ = answer_->status == 304 ? Outcome::revalidated : Outcome::miss;
  if (answer_->status == 304) subscription_.reset();
  if (!answer_->shareable) order_.purpose.shared = order_.may_ask_peers = false;
}

bool Retrieval::can_seek() const {
  return copy_->size && (copy_->resumable() ? is_stored() : !subscription_ && holds_all());
}

bool Retrieval::was_refused() const {
  if (!answer_ || answer_->shareable) return false;
  const Headers& own = demand_.request.headers;
  const auto is_one_of = [&](std::initializer_list<int> statuses) {
    return std::ranges::count(statuses, answer_->status) > 0;
  };
  const bool widened = demand_.request.method != "GET" ||
                       own.joined("Range") != (order_.range ? order_.range->header() : "");
  return (widened && is_one_of({400, 401, 403, 405, 412, 416, 501})) ||
         (order_.held && is_one_of({400, 412, 501})) ||
         (is_one_of({406}) &&
          own.find("Accept-Encoding") != order_.headers.find("Accept-Encoding"));
}

std::string_view Retrieval::interim() const {
  return answer_ && !collapsed_ ? std::string_view(answer_->interim) : "";
}

BodyReader& Retrieval::open_body(std::span<const Span> spans) {
  const bool all_held = std::ranges::all_of(spans, [&](const Span& span) {
    return span.empty() || (reader_ && reader_->held_from(span.begin) >= span.size());
  });
  if (!all_held && outcome_ != Outcome::miss) {
    outcome_ = Outcome::partial;
    if (forward_reason_.empty()) forward_reason_ = "partial";
  }
  const auto order = [this] {
    prepare_order();
    return order_;
  };
  return body_.emplace(context_, order, *copy_, std::exchange(reader_, std::nullopt),
                       std::move(subscription_), spans.front());
}

void Retrieval::write_header_lines(std::string& out, std::string_view entry_lines) const {
  const auto age =
      std::chrono::floor<std::chrono::seconds>(age_of(copy_->entry, system_clock::now()));
  const auto to = std::back_inserter(out);
  append_for_client(out, entry_lines);
  if (answer_ && !collapsed_) out += answer_->personal_lines;
  if (outcome_ != Outcome::miss || age.count() > 0) fmt::format_to(to, "Age: {}\r\n", age.count());
  out += "Cache-Status: ";
  out += cache_name;
  if (forward_reason_.empty()) {
    fmt::format_to(to, "; hit; ttl={}\r\n", (copy_->entry.lifetime - age).count());
    return;
  }
  fmt::format_to(to, "; fwd={}", forward_reason_);
  if (forward_status_ != 0) fmt::format_to(to, "; fwd-status={}", forward_status_);
  if (answer_ && answer_->storing) out += "; stored";
  if (collapsed_) out += "; collapsed";
  if (answer_ && answer_->from_peer) out += "; detail=peer";
  if (outcome_ == Outcome::stale) out += "; detail=stale-if-error";
  out += "\r\n";
}

}  // namespace allot::edge
