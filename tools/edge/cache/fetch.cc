#include "edge/cache/fetch.h"

#include <algorithm>

namespace allot::edge {
namespace {

/// How far a fetch runs ahead of its fastest subscriber: into RAM, and into the store.
constexpr std::uint64_t lead_in_ram = 256 * KiB;
constexpr std::uint64_t lead_in_store = 8 * MiB;
/// How far behind a subscriber can be and still be served from the window.
constexpr std::uint64_t lag_without_store = 2 * MiB;
constexpr std::uint64_t lag_with_store = 256 * KiB;
/// Waiting for this much is taken to be quicker than another request.
constexpr std::uint64_t worth_waiting_for = MiB;
/// See Store::part_size().
constexpr std::uint64_t largest_part = 64 * KiB;

}  // namespace

Fetch::Fetch(Loop& loop, Purpose purpose)
    : purpose_(std::move(purpose)), transfer_wakeup_(std::make_shared<Wakeup>(loop)) {
  set_contents(purpose_.validator, purpose_.audience, purpose_.span);
}

void Fetch::set_contents(std::string_view validator, std::string_view audience, Span span) {
  validator_ = validator;
  audience_ = audience;
  span_ = span;
  window_ = Window(span.begin);
}

void Fetch::expect(std::string_view validator, Span span, std::string_view audience) {
  const std::lock_guard lock(mutex_);
  set_contents(validator, audience, span);
}

void Fetch::publish(Answer answer) {
  const std::lock_guard lock(mutex_);
  set_contents(answer.copy.entry.version_name(), answer.copy.audience(), answer.span);
  if (answer.storing && answer.copy.version) stored_end_ = answer.span.begin;
  answer_ = std::make_shared<const Answer>(std::move(answer));
  wake_subscribers();
}

void Fetch::append(std::string bytes, std::optional<std::uint64_t> stored_end) {
  const std::lock_guard lock(mutex_);
  window_.append(std::move(bytes));
  stored_end_ = stored_end;
  trim();
  wake_subscribers();
}

void Fetch::finish(Status status) noexcept {
  const std::lock_guard lock(mutex_);
  if (!ended_) ended_ = std::move(status);
  wake_subscribers();
}

Task<bool> Fetch::pace(bool even_if_unwatched) {
  Pace verdict = Pace::wait;
  while (verdict == Pace::wait) {
    {
      const std::lock_guard lock(mutex_);
      verdict = judge_pace(even_if_unwatched);
      transfer_waiting_ = verdict == Pace::wait;
      stopping_ = verdict == Pace::stop;
    }
    if (verdict == Pace::wait) co_await transfer_wakeup_->wait();
  }
  co_return verdict == Pace::go;
}

Fetch::Pace Fetch::judge_pace(bool even_if_unwatched) const {
  if (subscribers_.empty()) {
    const std::uint64_t measure = span_.end == no_end ? window_.end() : span_.end - window_.end();
    return answer_->storing && (even_if_unwatched || measure <= small_object_size) ? Pace::go
                                                                                   : Pace::stop;
  }
  const bool wanted = std::ranges::any_of(subscribers_, [&](const Subscriber& subscriber) {
    const std::uint64_t lead = stored_end_ && !subscriber.background ? lead_in_store : lead_in_ram;
    return window_.end() <= std::max(subscriber.position, span_.begin) + lead;
  });
  return wanted ? Pace::go : Pace::wait;
}

void Fetch::trim() {
  if (window_.end() - span_.begin <= small_object_size) return;
  const std::uint64_t lag = stored_end_ ? lag_with_store : lag_without_store;
  std::uint64_t keep_from = stored_end_.value_or(window_.end());
  for (const Subscriber& subscriber : subscribers_) {
    const std::uint64_t position = std::max(subscriber.position, span_.begin);
    if (position + lag >= window_.end()) keep_from = std::min(keep_from, position);
  }
  window_.drop_before(keep_from);
}

bool Fetch::reaches(std::uint64_t offset) const {
  if (offset < window_.begin() || offset >= span_.end) return false;
  // An origin that ignores ranges would start another fetch from the beginning too.
  if (span_.begin < purpose_.span.begin) return true;
  // A client joins at the start of a part and reads from inside it: both must get one verdict.
  return offset - offset % largest_part <= window_.end() + worth_waiting_for;
}

bool Fetch::accepts(const Purpose& wanted) const {
  if (!purpose_.shared || stopping_ || outdated_ || fenced_ || ended_ ||
      wanted.store_key != purpose_.store_key) {
    return false;
  }
  if (answer_ && !answer_->shareable) return false;
  if (!wanted.validator.empty()) {
    return wanted.validator == validator_ && wanted.audience == audience_ &&
           reaches(wanted.span.begin);
  }
  if (!purpose_.validator.empty()) return false;
  return !answer_ || answer_->copy.version || answer_->copy.resumable() || window_.begin() == 0;
}

void Fetch::wake_subscribers() {
  for (Subscriber& subscriber : subscribers_) {
    if (std::exchange(subscriber.waiting, false)) subscriber.wakeup->notify();
  }
}

void Fetch::wake_transfer() {
  if (std::exchange(transfer_waiting_, false)) transfer_wakeup_->notify();
}

bool Fetch::begin_write() {
  const std::lock_guard lock(mutex_);
  if (!fenced_) ++writes_;
  return !fenced_;
}

void Fetch::end_write() {
  const std::lock_guard lock(mutex_);
  --writes_;
  if (fenced_) write_ended_.notify_all();
}

void Fetch::fence() {
  const std::lock_guard lock(mutex_);
  fenced_ = true;
}

void Fetch::await_writes() {
  std::unique_lock lock(mutex_);
  write_ended_.wait(lock, [this] { return writes_ == 0; });
}

void Fetch::outdate(std::string_view validator) {
  const std::lock_guard lock(mutex_);
  if (validator == validator_) outdated_ = true;
}

Subscription::Subscription(Loop& loop, std::shared_ptr<Fetch> fetch, bool leads, bool background)
    : fetch_(std::move(fetch)),
      self_(fetch_->subscribers_.insert(
          fetch_->subscribers_.end(),
          {.wakeup = std::make_shared<Wakeup>(loop), .background = background})),
      leads_(leads) {}

std::unique_ptr<Subscription> Subscription::lead(Loop& loop, std::shared_ptr<Fetch> fetch,
                                                 bool background) {
  const std::lock_guard lock(fetch->mutex_);
  return std::unique_ptr<Subscription>(new Subscription(loop, std::move(fetch), true, background));
}

std::unique_ptr<Subscription> Subscription::join(Loop& loop, const std::shared_ptr<Fetch>& fetch,
                                                 const Purpose& wanted, bool background) {
  const std::lock_guard lock(fetch->mutex_);
  if (!fetch->accepts(wanted)) return nullptr;
  return std::unique_ptr<Subscription>(new Subscription(loop, fetch, false, background));
}

Subscription::~Subscription() {
  const std::lock_guard lock(fetch_->mutex_);
  fetch_->subscribers_.erase(self_);
  fetch_->wake_transfer();
}

Task<std::shared_ptr<const Answer>> Subscription::answer(Deadline deadline) {
  if (deadline != Deadline::max()) self_->wakeup->notify_at(deadline);
  std::shared_ptr<const Answer> known;
  for (bool pending = true; pending;) {
    {
      const std::lock_guard lock(fetch_->mutex_);
      known = fetch_->answer_;
      pending = self_->waiting = !known && !fetch_->ended_ && Deadline::clock::now() < deadline;
    }
    if (pending) co_await wait();
  }
  co_return known;
}

Subscription::Take Subscription::take(std::uint64_t offset) {
  using enum Take::Kind;
  const std::lock_guard lock(fetch_->mutex_);
  const Window& window = fetch_->window_;
  const Answer* answer = fetch_->answer_.get();
  self_->position = offset;
  fetch_->wake_transfer();
  if (answer != nullptr && !leads_ && !answer->shareable) return {elsewhere};
  if (offset < window.begin()) return {elsewhere};
  if (offset < window.end()) return {bytes, window.at(offset)};
  if (const auto& ended = fetch_->ended_) {
    if (!*ended) return {failed};
    return {answer != nullptr && !answer->copy.size && offset == window.end() ? end : elsewhere};
  }
  if (answer != nullptr && offset >= answer->span.end) return {elsewhere};
  if (answer != nullptr && !leads_ && answer->copy.resumable() && !fetch_->reaches(offset)) {
    return {elsewhere};
  }
  self_->waiting = true;
  return {.kind = not_yet, .answered = answer != nullptr};
}

bool Subscription::failed() const {
  const std::lock_guard lock(fetch_->mutex_);
  return fetch_->ended_ && !*fetch_->ended_;
}

std::optional<Span> Subscription::part() const {
  const std::lock_guard lock(fetch_->mutex_);
  const Answer* answer = fetch_->answer_.get();
  if (answer == nullptr || answer->copy.size <= answer->span.size()) return std::nullopt;
  return answer->span;
}

Error Subscription::error() const {
  const std::lock_guard lock(fetch_->mutex_);
  return fetch_->ended_->error();
}

}  // namespace allot::edge
