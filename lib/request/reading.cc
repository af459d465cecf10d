#include "request/reading.h"

#include <utility>

#include "request/streams.h"

namespace allot::store {
namespace {

// So that a prefetch leaves the device to the reads that someone waits for.
constexpr std::size_t prefetched_at_once = 4;

}  // namespace

Reading& Reading::run() {
  // Most reads are of one record, which is spared the making of a Need.
  if (const auto location = start()) on_key_record(reads_.load(*location, keep()));
  log::RecordReader& reader = reads_.reader();
  while (!is_settled()) {
    std::optional<Need> need = next();
    if (!need) break;
    if (need->locations().size() > 1) {
      log::Fetch fetch = reader.start(need->locations(), need->keep);
      reader.complete(fetch);
      deliver(*need, fetch);
    } else {
      // Where waiting is allowed, a careful read costs no more than a plain one.
      need->careful = true;
      --unanswered_;
      on_record(*need, 0, reader.load(need->locations().front(), need->keep));
    }
  }
  return *this;
}

std::optional<Reading::Need> Reading::next() {
  while (true) {
    if (!again_.empty()) {
      Need need = std::move(again_.back());
      again_.pop_back();
      ++unanswered_;
      return need;
    }
    if (stage_ == Stage::lost && unanswered_ == 0) {
      assembly_.reset();
      stage_ = Stage::start;
    }
    const Stage before = stage_;
    if (before != Stage::start && before != Stage::parts) return std::nullopt;
    std::optional<Need> need;
    if (before == Stage::parts) {
      need = next_run();
    } else if (const auto location = start()) {
      need = {.record = *location, .keep = keep()};
    }
    if (need) ++unanswered_;
    if (need || stage_ == before) return need;
  }
}

log::Keep Reading::keep() const {
  if (goal_ == Goal::ram) return log::Keep::prefetched;
  return counted() == Counted::yes ? log::Keep::recent : log::Keep::nothing;
}

std::optional<log::Location> Reading::start() {
  stage_ = Stage::head;
  if (version_ != nullptr) {
    on_head(Found(*version_));
    return std::nullopt;
  }
  hash_ = reads_.hash_of(key_);
  if (goal_ != Goal::ram || reads_.reader().ram_tier() != nullptr) {
    if (auto location = reads_.locate_key(hash_, counted())) return location;
  }
  miss();
  return std::nullopt;
}

std::optional<Reading::Need> Reading::next_run() {
  if (goal_ == Goal::ram && unanswered_ >= prefetched_at_once) return std::nullopt;
  while (assembly_->has_more_runs()) {
    PartRun run =
        assembly_->next_run([&](std::uint64_t hash) { return reads_.locate(hash, counted_); });
    if (!run.locations.empty()) return Need{.run = std::move(run), .keep = keep()};
    if (goal_ == Goal::ram) continue;
    lose(assembly_->head());
    return std::nullopt;
  }
  if (unanswered_ > 0) return std::nullopt;
  if (goal_ == Goal::bytes) {
    object_ = assembly_->finish();
    count_hit(assembly_->head());
  }
  stage_ = Stage::settled;
  return std::nullopt;
}

void Reading::deliver(const Need& need, log::Fetch& fetch) {
  --unanswered_;
  if (stage_ == Stage::parts && goal_ == Goal::bytes) assembly_->offer_buffer(need.run, fetch);
  const std::span<const log::Location> locations = need.locations();
  for (std::size_t i = 0; i < locations.size(); ++i) {
    if (stage_ != Stage::head && stage_ != Stage::parts) return;
    on_record(need, i, reads_.reader().finish(fetch, locations[i], need.keep));
  }
}

void Reading::on_record(const Need& need, std::size_t index, std::optional<log::Loaded>&& loaded) {
  const std::uint64_t part = need.run.first_part + index;
  if (!loaded) {
    const log::Location& tried = need.locations()[index];
    const std::optional<log::Location> now =
        need.careful ? reads_.follow(tried, assembly_ ? &*assembly_ : nullptr, part)
                     : reads_.locate(tried.hash, Counted::no);
    if (now) return again_.push_back({*now, {part}, need.keep, now->place == tried.place});
  }
  if (stage_ == Stage::parts) return on_part(part, std::move(loaded));
  on_key_record(std::move(loaded));
}

void Reading::on_key_record(std::optional<log::Loaded>&& loaded) {
  std::optional<Found> found =
      loaded ? reads_.accept(key_, hash_, std::move(*loaded)) : std::nullopt;
  if (!found || found->record().attributes.version == lost_version_) return miss();
  on_head(std::move(*found));
}

void Reading::on_head(Found&& found) {
  if (goal_ == Goal::reader) {
    Lookup<Reader> reader = OpenObject::open(*gateway_, reads_.directory(), found, counted_);
    if (!reader) return lose(found);
    reader_ = std::move(*reader);
    if (counted_ == Counted::yes) reads_.count_hit(found, {0, 0});
  } else if (found.has_parts()) {
    return begin_parts(found);
  } else if (goal_ == Goal::ram) {
    prefetched_ = found.size();
  } else {
    count_hit(found);
    const Range range = clip(range_, found.size());
    object_.emplace(std::move(found.loaded.owner),
                    found.record().value.substr(range.offset, range.length),
                    found.record().metadata, found.info());
  }
  stage_ = Stage::settled;
}

void Reading::begin_parts(const Found& head) {
  const Range range = clip(range_, head.size());
  Lookup<Assembly> assembly =
      goal_ == Goal::ram ? Assembly(reads_.volume(), head, range) : reads_.assemble(head, range);
  if (assembly.missed()) return lose(head);
  if (assembly) {
    assembly_ = std::move(*assembly);
  } else {
    error_ = assembly.error();
  }
  stage_ = assembly_ ? Stage::parts : Stage::settled;
}

void Reading::on_part(std::uint64_t part, std::optional<log::Loaded>&& loaded) {
  if (goal_ == Goal::ram) {
    if (loaded) prefetched_ += loaded->record.value.size();
  } else if (!loaded || !assembly_->add(part, std::move(*loaded))) {
    lose(assembly_->head());
  }
}

// A put may replace an object between the reading of its head and of its parts.
void Reading::lose(const Found& head) {
  again_.clear();
  if (version_ != nullptr) return miss();
  lost_version_ = head.record().attributes.version;
  stage_ = Stage::lost;
}

void Reading::count_hit(const Found& found) {
  if (counted_ == Counted::no) return;
  if (version_ != nullptr) return reads_.count_read(found, range_, true);
  reads_.count_hit(found, range_);
}

void Reading::miss() {
  stage_ = Stage::settled;
  if (counted_ == Counted::no) return;
  if (version_ != nullptr) return reads_.count_read(*version_, range_, false);
  reads_.count_miss(hash_, range_);
}

}  // namespace allot::store
