#include "request/queued_request.h"

#include "objects/settings.h"

namespace allot::store {
namespace {

// So that a prefetch leaves the device to the reads that someone waits for.
constexpr std::size_t prefetched_at_once = 4;

}  // namespace

void QueuedRequest::take_copies(std::string_view its_key) {
  key = its_key;
  if (auto* put = std::get_if<Put>(&kind_)) put->metadata = put->options.metadata;
}

Counted QueuedRequest::counted() const {
  const auto* read = std::get_if<Read>(&kind_);
  if (read != nullptr && read->object) return read->object->counted;
  return is_prefetch() ? Counted::no : Counted::yes;
}

std::optional<QueuedRequest::Need> QueuedRequest::next_need(const std::shared_ptr<Gateway>& owner) {
  std::optional<Need> need;
  if (!settled_ && !std::exchange(started_, true)) need = start(owner);
  if (!settled_ && !need && assembly_) need = next_run();
  if (need) ++unanswered_;
  return need;
}

std::optional<QueuedRequest::Need> QueuedRequest::start(const std::shared_ptr<Gateway>& owner) {
  const auto* read = std::get_if<Read>(&kind_);
  if (gateway != owner.get()) {
    fail({ErrorCode::invalid_argument, "the directory belongs to another store than the queue"});
  } else if (read != nullptr && read->object) {
    on_found(owner, read->object->found);
  } else if (auto* put = std::get_if<Put>(&kind_)) {
    put->options.metadata = put->metadata;
    put->outcome = put->directory.put(key, put->value, put->options);
    settled_ = true;
  } else if (const Status checked = check_key(key); !checked) {
    fail(checked.error());
  } else if (is_prefetch() && gateway->volume().reader.ram_tier() == nullptr) {
    settled_ = true;
  } else {
    Reads reads = gateway->reads(*directory);
    if (const auto location = reads.locate(reads.hash_of(key), counted()))
      return Need{.locations = {*location}};
    on_found(owner, std::nullopt);
  }
  return std::nullopt;
}

std::optional<QueuedRequest::Need> QueuedRequest::next_run() {
  if (is_prefetch() && unanswered_ >= prefetched_at_once) return std::nullopt;
  while (assembly_->has_more_runs()) {
    PartRun run = gateway->reads(*directory).next_run(*assembly_, counted());
    if (!run.locations.empty()) return run;
    if (is_prefetch()) continue;
    settle_read(&assembly_->head(), Miss{});
    return std::nullopt;
  }
  if (unanswered_ > 0) return std::nullopt;
  if (is_prefetch()) {
    settled_ = true;
  } else {
    const Found head = assembly_->head();
    settle_read(&head, std::move(*assembly_).finish());
  }
  return std::nullopt;
}

void QueuedRequest::deliver(const std::shared_ptr<Gateway>& owner, const Need& need,
                            log::Fetch fetch) {
  --unanswered_;
  if (settled_) return;
  Reads reads = gateway->reads(*directory);
  if (assembly_ && !is_prefetch()) {
    if (!reads.add_run(*assembly_, need, fetch, keep())) settle_read(&assembly_->head(), Miss{});
    return;
  }
  // With a RAM tier, which a prefetch needs, a run is one record too.
  const log::Location& location = need.locations.front();
  std::optional<log::Loaded> loaded = gateway->volume().reader.finish(fetch, location, keep());
  if (!loaded)
    loaded = reads.load(location, keep(), assembly_ ? &*assembly_ : nullptr, need.first_part);
  if (!assembly_) {
    on_found(owner, loaded ? reads.accept(key, location.hash, std::move(*loaded)) : std::nullopt);
  } else if (loaded) {
    *std::get<Prefetch>(kind_).outcome += loaded->record.value.size();
  }
}

void QueuedRequest::on_found(const std::shared_ptr<Gateway>& owner, std::optional<Found> found) {
  Reads reads = gateway->reads(*directory);
  if (auto* open = std::get_if<Open>(&kind_)) {
    open->outcome = open_object(owner, *directory, key, std::move(found), Counted::yes);
    settled_ = true;
  } else if (auto* prefetch = std::get_if<Prefetch>(&kind_)) {
    settled_ = !found || !found->has_parts();
    if (found && settled_) prefetch->outcome = found->size();
    if (!settled_) assembly_.emplace(gateway->volume(), *found, clip(range, found->size()));
  } else if (!found || !found->has_parts()) {
    settle_read(found ? &*found : nullptr, found ? reads.read(*found, range, counted()) : Miss{});
  } else if (Lookup<Assembly> assembly = reads.assemble(*found, clip(range, found->size()))) {
    assembly_ = std::move(*assembly);
  } else {
    settle_read(&*found, assembly.failed() ? Lookup<Object>(assembly.error()) : Miss{});
  }
}

void QueuedRequest::settle_read(const Found* found, Lookup<Object> outcome) {
  Read& read = std::get<Read>(kind_);
  Reads reads = gateway->reads(*directory);
  if (read.object) {
    if (counted() == Counted::yes && !outcome.failed())
      reads.count_read(*found, range, !outcome.missed());
  } else if (outcome) {
    reads.count_hit(*found, range);
  } else if (outcome.missed()) {
    reads.count_miss(reads.hash_of(key), range);
  }
  read.outcome = std::move(outcome);
  settled_ = true;
}

void QueuedRequest::fail(const Error& error) {
  std::visit(
      [&](auto& kind) {
        kind.outcome = util::without_exceptions<decltype(kind.outcome)>([&] { return error; });
      },
      kind_);
  settled_ = true;
}

void QueuedRequest::call_back() {
  std::visit(
      [](auto& kind) {
        if (kind.done) kind.done(std::move(kind.outcome));
      },
      kind_);
}

}  // namespace allot::store
