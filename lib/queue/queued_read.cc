#include "queue/queued_read.h"

#include "api/access.h"
#include "local/local_stream.h"
#include "objects/settings.h"

namespace allot::store {

void QueuedRead::start(const std::shared_ptr<Gateway>& owner) {
  if (gateway_ != owner.get()) return fail(of_another_store());
  const Reads reads = gateway_->reads(*directory_);
  const auto* bytes = std::get_if<BytesRead>(&kind_);
  if (bytes != nullptr && bytes->reader) {
    reading_.emplace(bytes->reader->object()->reading(bytes->range, Counted::yes));
  } else if (directory_->is_dropped()) {
    fail(directory_was_dropped());
  } else if (const Status checked = check_key(key); !checked) {
    fail(checked.error());
  } else if (bytes != nullptr) {
    reading_.emplace(Reading::get(reads, key, bytes->range, Counted::yes));
  } else if (const auto* open = std::get_if<OpeningRead>(&kind_)) {
    reading_.emplace(Reading::open(owner, reads, key, open->counted));
  } else {
    reading_.emplace(Reading::prefetch(reads, key, std::get<PrefetchRead>(kind_).range));
  }
}

std::optional<Reading::Need> QueuedRead::next_need(const std::shared_ptr<Gateway>& owner) {
  if (!error_ && !reading_) start(owner);
  if (error_) return std::nullopt;
  std::optional<Reading::Need> need = reading_->next();
  if (need) ++unanswered_;
  return need;
}

void QueuedRead::deliver(const Reading::Need& need, log::Fetch fetch) {
  --unanswered_;
  if (!error_) reading_->deliver(need, fetch);
}

void QueuedRead::fail(const Error& error) {
  error_ = util::without_exceptions<Error>([&] { return error; });
}

void QueuedRead::call_back() {
  const auto answer = [&](const auto& done, auto take) {
    if (!done) return;
    if (error_) return done(std::move(*error_));
    done(std::invoke(take, *reading_));
  };
  if (const auto* bytes = std::get_if<BytesRead>(&kind_))
    return answer(bytes->done, &Reading::take_object);
  if (const auto* open = std::get_if<OpeningRead>(&kind_))
    return answer(open->done, [](Reading& reading) {
      return Access::found<Reader>(LocalReader::of(reading.take_opened()));
    });
  answer(std::get<PrefetchRead>(kind_).done, &Reading::prefetched_bytes);
}

}  // namespace allot::store
