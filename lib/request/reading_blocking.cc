// How a blocking call drives a Reading.
#include <exception>
#include <utility>

#include "request/reading.h"

namespace allot::store {
namespace {

constexpr std::size_t most_needs_at_once = 32;

}  // namespace

Reading& Reading::run() {
  is_blocking_ = true;
  if (const auto location = start(); location && overlaps()) {
    again_.push_back({.record = *location, .keep = keep()});
  } else if (location) {
    // Most reads are of one record, which is spared the making of a Need.
    on_key_record(reads_.load(*location, keep()));
  }
  while (!is_settled()) {
    std::optional<Need> need = next();
    if (!need) break;
    if (overlaps()) {
      fetch_together(std::move(*need));
    } else {
      fetch_alone(std::move(*need));
    }
  }
  return *this;
}

Lookup<Located> Reading::locate() {
  std::vector<log::PartPlace> places;
  places_ = &places;
  Lookup<Object> found = run().take_object();
  if (!found) return found.failed() ? Lookup<Located>(found.error()) : Miss{};
  return Located{std::move(*found), std::move(places)};
}

void Reading::fetch_alone(Need need) {
  log::RecordReader& reader = reads_.reader();
  if (need.locations().size() > 1 || !need.run.values.empty()) {
    log::Fetch fetch = need.start(reader);
    reader.complete(fetch);
    return deliver(need, fetch);
  }
  // Where waiting is allowed, a retry costs no more than a plain one.
  need.retry = true;
  --unanswered_;
  on_record(need, 0, reader.load(need.locations().front(), need.keep));
}

// Each run is checked while the device is still busy with the later ones.
void Reading::fetch_together(Need first) {
  if (first.retry) return fetch_alone(std::move(first));
  struct Started {
    Need need;
    log::Fetch fetch;
    std::size_t reads_left = 0;
  };
  std::vector<Started> started;
  std::vector<io::Read> reads;
  std::vector<std::size_t> owners;
  for (std::optional<Need> need = std::move(first); need;) {
    log::Fetch fetch = need->start(reads_.reader());
    const std::size_t count = fetch.reads().size();
    reads.insert(reads.end(), fetch.reads().begin(), fetch.reads().end());
    owners.resize(reads.size(), started.size());
    started.push_back({std::move(*need), std::move(fetch), count});
    const bool takes_more = started.size() < most_needs_at_once && again_.empty();
    need = takes_more ? next() : std::nullopt;
  }
  for (Started& one : started) {
    if (one.reads_left == 0) deliver(one.need, one.fetch);
  }
  std::exception_ptr failure;
  reads_.path().device.read_each(reads, [&](std::size_t index) {
    Started& one = started[owners[index]];
    one.fetch.failed = one.fetch.failed || reads[index].error != 0;
    if (--one.reads_left > 0 || failure) return;
    try {
      deliver(one.need, one.fetch);
    } catch (...) {
      failure = std::current_exception();
    }
  });
  if (failure) std::rethrow_exception(failure);
}

}  // namespace allot::store
