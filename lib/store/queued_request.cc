#include "store/queued_request.h"

#include "store/settings.h"

namespace allot::store {
namespace {

// So that a prefetch leaves the device to the reads that someone waits for.
constexpr std::size_t prefetched_at_once = 4;

}  // namespace

Counted QueuedRequest::counted() const {
  const auto* read = std::get_if<Read>(&kind_);
  if (read != nullptr && read->object) return read->object->counted;
  return is_prefetch() ? Counted::no : Counted::yes;
}

std::optional<QueuedRequest::Need> QueuedRequest::next_need(const std::shared_ptr<Engine>& owner) {
  std::optional<Need> need;
  if (!settled_ && !std::exchange(started_, true)) need = start(owner);
  if (!settled_ && !need && assembly_) need = next_part();
  if (need) ++unanswered_;
  return need;
}

std::optional<QueuedRequest::Need> QueuedRequest::start(const std::shared_ptr<Engine>& owner) {
  const auto* read = std::get_if<Read>(&kind_);
  if (engine != owner.get()) {
    fail({ErrorCode::invalid_argument, "the directory belongs to another store than the queue"});
  } else if (read != nullptr && read->object) {
    on_found(owner, read->object->found);
  } else if (auto* put = std::get_if<Put>(&kind_)) {
    put->options.metadata = put->metadata;
    put->outcome = put->directory.put(key, put->value, put->options);
    settled_ = true;
  } else if (const Status checked = check_key(key); !checked) {
    fail(checked.error());
  } else if (is_prefetch() && !engine->core().reader.has_ram_tier()) {
    settled_ = true;
  } else {
    Reads reads(engine->core(), *directory);
    const std::uint64_t hash = reads.hash_of(key);
    if (const auto location = reads.locate(hash, counted()))
      return Need{hash, *location, std::nullopt};
    on_found(owner, std::nullopt);
  }
  return std::nullopt;
}

std::optional<QueuedRequest::Need> QueuedRequest::next_part() {
  if (is_prefetch() && unanswered_ >= prefetched_at_once) return std::nullopt;
  while (next_part_ < assembly_->end_part()) {
    const std::uint64_t part = next_part_++;
    const std::uint64_t hash = assembly_->hash_of(part);
    if (const auto location = Reads(engine->core(), *directory).locate(hash, counted()))
      return Need{hash, *location, part};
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

void QueuedRequest::deliver(const std::shared_ptr<Engine>& owner, const Need& need,
                            std::optional<log::Loaded> loaded) {
  --unanswered_;
  if (settled_) return;
  Reads reads(engine->core(), *directory);
  // It has moved or is damaged. Both are rare, and the blocking path knows what to do.
  if (!loaded)
    loaded = reads.load(need.hash, need.location, keep(), need.part ? &*assembly_ : nullptr,
                        need.part.value_or(0));
  if (!need.part)
    return on_found(owner,
                    loaded ? reads.accept(key, need.hash, std::move(*loaded)) : std::nullopt);
  if (auto* prefetch = std::get_if<Prefetch>(&kind_)) {
    if (loaded) *prefetch->outcome += loaded->record.value.size();
  } else if (!loaded || !assembly_->add(*need.part, std::move(*loaded))) {
    settle_read(&assembly_->head(), Miss{});
  }
}

void QueuedRequest::on_found(const std::shared_ptr<Engine>& owner, std::optional<Found> found) {
  Reads reads(engine->core(), *directory);
  if (auto* open = std::get_if<Open>(&kind_)) {
    open->outcome = open_object(owner, *directory, key, std::move(found), Counted::yes);
    settled_ = true;
  } else if (auto* prefetch = std::get_if<Prefetch>(&kind_)) {
    settled_ = !found || !found->has_parts();
    if (found && settled_) prefetch->outcome = found->size();
    if (!settled_) assembly_.emplace(engine->core(), *found, clip(range, found->size()));
  } else if (!found || !found->has_parts()) {
    settle_read(found ? &*found : nullptr, found ? reads.read(*found, range, counted()) : Miss{});
  } else if (Lookup<Assembly> assembly = reads.assemble(*found, clip(range, found->size()))) {
    assembly_ = std::move(*assembly);
  } else {
    settle_read(&*found, assembly.failed() ? Lookup<Object>(assembly.error()) : Miss{});
  }
  if (assembly_) next_part_ = assembly_->first_part();
}

void QueuedRequest::settle_read(const Found* found, Lookup<Object> outcome) {
  Read& read = std::get<Read>(kind_);
  Reads reads(engine->core(), *directory);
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
  std::visit([&](auto& kind) { kind.outcome = error; }, kind_);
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
