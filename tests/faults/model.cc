#include "faults/model.h"

#include <algorithm>
#include <random>

namespace allot::test {
namespace {

Lookup<Reader> peek_key(const Store& store, std::uint32_t key) {
  const auto directory = store.find_directory(Model::directory_of(key));
  if (directory.failed()) return directory.error();
  if (directory.missed()) return Miss{};
  return directory->peek(Model::name_of(key));
}

bool holds_whole(const Store& store, std::uint32_t key, const Version& version) {
  const auto reader = peek_key(store, key);
  return reader && reader->metadata() == std::to_string(version.number) &&
         reader->held_from(0) == version.size;
}

}  // namespace

std::string_view Version::bytes() const {
  static const std::string noise = [] {
    std::mt19937 random(1);
    std::string made(std::size_t{2} * largest, '\0');
    for (char& byte : made) byte = static_cast<char>(random());
    return made;
  }();
  return std::string_view(noise).substr(number * 7919 % largest, size);
}

std::string Model::directory_of(std::uint32_t key) {
  return "directory-" + std::to_string(key / keys_per_directory);
}

std::string Model::name_of(std::uint32_t key) {
  return "key-" + std::to_string(key % keys_per_directory);
}

void Model::apply(const Event& event) {
  if (on_event) on_event(event);
  switch (event.kind) {
    case Event::Kind::write:
    case Event::Kind::recovered:
      histories_[event.key].emplace_back(event.version).has_ended = false;
      last_number_ = std::max(last_number_, event.version.number);
      break;
    case Event::Kind::loss:
      histories_[event.key].back().may_be_lost = true;
      break;
    case Event::Kind::returned:
      for (History& history : histories_) {
        for (auto version = history.rbegin() + 1; version != history.rend() && !version->has_ended;
             ++version)
          version->has_ended = true;
      }
      break;
    case Event::Kind::flushed:
      for (History& history : histories_) history.erase(history.begin(), history.end() - 1);
      break;
    case Event::Kind::pressure:
      under_pressure_ = true;
      break;
    case Event::Kind::unflushed_lost:
      for (History& history : histories_) {
        for (Version& version : history) version.may_be_lost |= version.number != history[0].number;
      }
      break;
    case Event::Kind::damage:
      damaged_ = true;
      bytes_that_damage_explains_ += 48 * KiB;
      break;
  }
}

bool Model::may_be_evicted(const Version& version) const {
  return under_pressure_ && !version.pinned;
}

bool Model::blame_on_damage(const Version& version) {
  // Of a large object, the extent may have held just a little.
  bytes_that_damage_explains_ -= 40 + std::min<std::int64_t>(version.size, 4 * KiB);
  return bytes_that_damage_explains_ + *extents_given_up * std::int64_t{48 * KiB} >= 0;
}

void Model::fail(std::uint32_t key, const std::string& what) const {
  std::string message = directory_of(key) + "/" + name_of(key) + ": " + what + "; since the flush:";
  for (const Version& version : histories_[key]) {
    message += version.number == 0 ? " removed"
                                   : " version " + std::to_string(version.number) + " (" +
                                         std::to_string(version.size) + " bytes" +
                                         (version.pinned ? ", pinned)" : ")");
  }
  throw BrokenPromise(message);
}

void Model::check_miss(std::uint32_t key) {
  const Version& version = latest(key);
  if (version.number == 0 || version.may_be_lost) return;
  if (!may_be_evicted(version) && !blame_on_damage(version)) fail(key, "lost without need");
  apply({Event::Kind::loss, key});
}

void Model::check_get(std::uint32_t key, const Lookup<Object>& answer) {
  if (answer.failed() && !damaged_) fail(key, answer.error().message());
  if (!answer) return check_miss(key);
  if (answer->metadata() != std::to_string(latest(key).number)) {
    fail(key, "get gave the old version " + std::string(answer->metadata()));
  }
  if (answer->bytes() != latest(key).bytes()) fail(key, "get gave wrong bytes");
}

const Version* Model::observe(const Store& store, std::uint32_t key,
                              std::span<const Version> allowed) const {
  const auto reader = peek_key(store, key);
  if (reader.failed() && !damaged_) fail(key, reader.error().message());
  if (!reader) return nullptr;
  const auto version = std::ranges::find_if(allowed, [&](const Version& candidate) {
    return std::to_string(candidate.number) == reader->metadata();
  });
  if (version == allowed.end()) {
    fail(key, "the old version " + std::string(reader->metadata()) + " is back");
  }
  if (reader->info().size != version->size) fail(key, "wrong size");
  if (reader->info().pinned != version->pinned) fail(key, "wrong pin");

  std::uint64_t checked = 0;
  for (std::uint64_t offset = reader->missing_from(0); offset < version->size;) {
    const std::uint64_t length = reader->held_from(offset);
    const auto part = reader->read({offset, length});
    if (!part || length == 0) break;
    if (part->bytes() != version->bytes().substr(offset, length)) fail(key, "wrong bytes");
    checked += length;
    offset += length + reader->missing_from(offset + length);
  }
  return checked == version->size ? &*version : nullptr;
}

void Model::check_running(const Store& store) {
  for (std::uint32_t key = 0; key < keys; ++key) {
    if (observe(store, key, {&latest(key), 1}) == nullptr) check_miss(key);
  }
}

void Model::check_recovered(const Store& store, const Store* uncrashed) {
  for (std::uint32_t key = 0; key < keys; ++key) {
    History history = histories_[key];
    // A kill may cost a changed key its new value, as well as its old one.
    const bool may_have_none = is_only_killed && history.size() > 1;
    if (is_only_killed) std::erase_if(history, std::mem_fn(&Version::has_ended));
    if (const Version* held = observe(store, key, history)) {
      if (held->number != latest(key).number) apply({Event::Kind::recovered, key, *held});
      continue;
    }
    const auto excuses_miss = [&](const Version& version) {
      if (version.number == 0 || version.may_be_lost) return true;
      return may_be_evicted(version) && (uncrashed == nullptr || &version != &history.back() ||
                                         !holds_whole(*uncrashed, key, version));
    };
    if (!may_have_none && std::ranges::none_of(history, excuses_miss) &&
        !blame_on_damage(latest(key))) {
      fail(key, "lost in the crash");
    }
    if (const auto part = peek_key(store, key)) {
      const auto number = std::stoul(std::string(part->metadata()));
      apply({Event::Kind::recovered, key, *std::ranges::find(history, number, &Version::number)});
    }
    if (latest(key).number != 0) apply({Event::Kind::loss, key});
  }
  apply({Event::Kind::returned});
}

}  // namespace allot::test
