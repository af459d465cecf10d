#include "allocator/miniatures.h"

#include <algorithm>
#include <cmath>
#include <span>

#include "policy/policies.h"
#include "policy/tuning.h"

namespace allot::allocator {
namespace {

constexpr std::uint32_t longest_hit_stride = 256;
// So many queue entries take about as much RAM as an object with its cells.
constexpr std::size_t entries_per_object = 20;

std::uint64_t length_within(const SampledObject& object, Range range) {
  return std::min(range.length, object.size - std::min(range.offset, object.size));
}

bool takes_announcements(const Miniature& miniature) {
  return &miniature.policy() == &policy::last_update();
}

}  // namespace

std::vector<double> capacity_ladder(double store, double extent_size) {
  std::vector<double> ladder{2 * store, store};
  while (ladder.back() > std::max(store * tuning::smallest_row, 2 * extent_size))
    ladder.push_back(ladder.back() / tuning::row_step);
  for (double& capacity : ladder) capacity = std::floor(capacity);
  std::ranges::reverse(ladder);
  return ladder;
}

Miniatures::Miniatures(const Candidates& candidates, Goal goal, double highest_rate,
                       std::size_t budget, const policy::Hazards* hazards)
    : is_guarded_(candidates.policies.size() > 1 && candidates.has(&policy::last_request())),
      cuts_all_(std::ranges::any_of(candidates.policies, &policy::Policy::holds_prefixes)),
      highest_rate_(highest_rate),
      budget_(budget),
      outcomes_(candidates.rows() + 1),
      carried_(outcomes_.size()) {
  shared_.miniatures = outcomes_.size();
  shared_.rate = highest_rate;
  shared_.goal = goal;
  shared_.hazards = hazards;
  shared_.extent_size = candidates.extent_size;
  miniatures_.reserve(outcomes_.size());
  for (const policy::Policy* policy : candidates.policies) {
    for (const double capacity : candidates.capacities)
      miniatures_.emplace_back(shared_, miniatures_.size(), *policy, capacity);
  }
  for (const policy::Policy* policy : {&policy::last_request(), candidates.policies.front()})
    miniatures_.emplace_back(shared_, miniatures_.size(), *policy, candidates.capacities.back());
}

SampledObject* Miniatures::find(std::uint64_t hash) {
  const auto found = shared_.sample.find(hash);
  return found == shared_.sample.end() ? nullptr : &found->second;
}

SampledObject& Miniatures::find_or_add(std::uint64_t hash, const Shape& shape) {
  const auto [found, added] = shared_.sample.try_emplace(hash);
  SampledObject& object = found->second;
  if (added) {
    object.hash = hash;
    object.missed = true;
    reshape(object, shape);
  }
  return object;
}

void Miniatures::reshape(SampledObject& object, const Shape& shape) {
  object.size = shape.size;
  object.overhead = shape.overhead;
  object.fetch_cost = static_cast<float>(shape.fetch_cost);
  object.directory = shape.directory;
  object.arrived = object.last_request = shared_.now;
  object.seconds_old = static_cast<float>(shape.seconds_since_update);
  object.offset = shape.offset;
  has_seen_ranges_ = has_seen_ranges_ || shape.request_size > 0;
  object.request_size = static_cast<float>(shape.request_size);
  object.has_parts = shape.has_parts && shape.size > first_segment_size;
  object.is_segmented = false;
  if (!object.cells.empty()) return;
  object.cells.resize(miniatures_.size());
  cells_ += miniatures_.size();
}

Segments Miniatures::segments_of(SampledObject& object, Range range) {
  const std::uint64_t length = length_within(object, range);
  if (!object.has_parts || length == 0) return {};
  const Segments wanted{segment_at(range.offset), segment_at(range.offset + length - 1)};
  const int last = segment_at(object.size - 1);
  const bool is_whole = wanted.first == 0 && wanted.last == last;
  has_seen_ranges_ = has_seen_ranges_ || !is_whole;
  if (object.is_segmented) return wanted;
  if (is_whole && !cuts_all_) return {};
  const std::size_t cells = std::max((last + 1) * miniatures_.size(), object.cells.size());
  cells_ += cells - object.cells.size();
  object.cells.resize(cells);
  object.is_segmented = true;
  for (Miniature& miniature : miniatures_) miniature.spread(object);
  return wanted;
}

void Miniatures::update(SampledObject& object, const Shape& shape) {
  for (std::size_t row = 0; row < miniatures_.size(); ++row)
    carried_[row] = miniatures_[row].remove(object);
  reshape(object, shape);
}

// Only last-update fetches what was announced and nobody has asked for yet, and only the others
// fetch what is old and was forgone.
bool Miniatures::would_fetch(const Miniature& miniature, const SampledObject& object) const {
  if (&miniature == &present()) return true;
  return takes_announcements(miniature) ? !object.forgone : !object.announced;
}

void Miniatures::request(const Request& request, policy::Tick now) {
  if (rank(request.hash) >= threshold()) return;
  const bool counts = request.share > 0;
  if (!request.found) missed_ += request.share / shared_.rate;
  const std::uint32_t stands_for = request.found ? hit_stride_ : 1;
  if (stands_for > 1 && rank(++hits_seen_) * stands_for >= std::uint64_t{1} << 32) return;
  shared_.now = now;
  SampledObject* object = find(request.hash);
  if (object != nullptr && counts)
    object->gap = static_cast<float>(now - std::exchange(object->last_request, now));
  if (object == nullptr && request.found) object = &find_or_add(request.hash, *request.found);
  if (object == nullptr) {
    if (shared_.goal != Goal::hits) ++unsized_misses_;
    if (shared_.goal == Goal::hits) common_misses_ += request.share / shared_.rate;
    return;
  }
  object->missed = !request.found;
  object->announced = false;

  const auto bytes = static_cast<double>(length_within(*object, request.range));
  const double value =
      shared_.goal == Goal::hits
          ? request.share
          : policy::hit_value({.size = bytes, .fetch_cost = object->fetch_cost}, shared_.goal);
  const double weight = value * stands_for / shared_.rate;
  if (!request.found) real_misses_ += grain_.note(weight);

  Segments segments = segments_of(*object, request.range);
  if (request.found) object->after_gap = request.found->after_gap;
  if (object->is_segmented && counts) object->request_size = static_cast<float>(bytes);
  // The opening has counted for the first segment.
  if (!counts && segments.last > 0) segments.first = std::max(segments.first, 1);
  if (!counts && segments.last == 0 && shared_.goal == Goal::hits) return tidy(request.hash);
  const auto random =
      static_cast<std::uint32_t>(rank(request.hash + static_cast<std::uint64_t>(now)));
  for (std::size_t row = 0; row < miniatures_.size(); ++row) {
    // A Reader that finds the beginning and not the rest has missed too.
    const bool is_new_miss =
        !counts && shared_.goal == Goal::hits && miniatures_[row].holds_beginning(*object);
    const bool hit = miniatures_[row].request(*object, segments, random);
    if (row == lru_row() && counts && is_guarded_ && !may_skip_ &&
        &present().policy() != &policy::last_request())
      guard_.note_request(request.found.has_value(), hit,
                          share_of_room(static_cast<double>(object->size + object->overhead)));
    if (hit) continue;
    outcomes_[row].misses += is_new_miss ? stands_for / shared_.rate : weight;
    // No put follows a real hit, but in this candidate one would.
    if (request.found && would_fetch(miniatures_[row], *object))
      miniatures_[row].offer(*object, segments_of(*object, {}), 1);
  }
  tidy(request.hash);
}

SampledObject* Miniatures::arriving(std::uint64_t hash, const Shape& shape, policy::Tick now) {
  if (rank(hash) >= threshold()) return nullptr;
  shared_.now = now;
  guard_.note_offer(share_of_room(static_cast<double>(shape.size + shape.overhead)));
  if (unsized_misses_ > 0 && find(hash) == nullptr) {
    --unsized_misses_;
    const policy::Facts missed{.size = static_cast<double>(shape.size),
                               .fetch_cost = shape.fetch_cost};
    common_misses_ += grain_.note(policy::hit_value(missed, shared_.goal) / shared_.rate);
  }
  return &find_or_add(hash, shape);
}

void Miniatures::put(std::uint64_t hash, const Shape& shape, double requests, policy::Tick now) {
  SampledObject* object = arriving(hash, shape, now);
  if (object == nullptr) return;
  const bool same_version = (object->missed || object->announced) && object->size == shape.size;
  if (!same_version) update(*object, shape);
  for (std::size_t row = 0; row < miniatures_.size(); ++row) {
    if (!would_fetch(miniatures_[row], *object)) continue;
    miniatures_[row].offer(*object, segments_of(*object, {}),
                           same_version ? requests : std::max(requests, carried_[row]));
  }
  object->missed = false;
  tidy(hash);
}

void Miniatures::fill(std::uint64_t hash, const Shape& shape, Range range, policy::Tick now) {
  SampledObject* object = arriving(hash, shape, now);
  if (object == nullptr) return;
  object->missed = false;
  object->after_gap = shape.after_gap;
  const Segments segments = segments_of(*object, range);
  for (Miniature& miniature : miniatures_)
    if (would_fetch(miniature, *object)) miniature.offer(*object, segments, 1);
  tidy(hash);
}

void Miniatures::announce(std::uint64_t hash, const Shape& shape, policy::Tick now) {
  if (rank(hash) >= threshold()) return;
  shared_.now = now;
  SampledObject& object = find_or_add(hash, shape);
  update(object, shape);
  object.missed = object.forgone = false;
  object.announced = true;
  for (Miniature& miniature : miniatures_)
    if (takes_announcements(miniature)) miniature.offer(object, segments_of(object, {}), 1);
  tidy(hash);
}

void Miniatures::forgo(std::uint64_t hash, const Shape& shape, policy::Tick now) {
  SampledObject* object = arriving(hash, shape, now);
  if (object == nullptr) return;
  object->forgone = true;
  for (Miniature& miniature : std::span(miniatures_).first(miniatures_.size() - 1))
    if (would_fetch(miniature, *object)) miniature.offer(*object, segments_of(*object, {}), 1);
  tidy(hash);
}

void Miniatures::remove(std::uint64_t hash) {
  SampledObject* object = find(hash);
  if (object == nullptr) return;
  for (Miniature& miniature : miniatures_) {
    miniature.remove(*object);
    miniature.settle();
  }
  tidy(hash);
}

void Miniatures::remove_all(std::uint32_t directory) {
  for (auto& [hash, object] : shared_.sample) {
    if (object.directory != directory) continue;
    for (Miniature& miniature : miniatures_) miniature.remove(object);
  }
  for (Miniature& miniature : miniatures_) miniature.settle();
  erase_unreferenced();
}

void Miniatures::take_over(Miniatures& other, std::uint32_t directory) {
  std::vector<SampledObject*> its_own;
  for (auto& [hash, object] : other.shared_.sample)
    if (object.directory == directory) its_own.push_back(&object);
  std::ranges::sort(its_own, {},
                    [](const auto* one) { return std::pair(one->last_request, one->hash); });
  if (!its_own.empty()) shared_.rate = std::min(shared_.rate, other.rate());
  for (SampledObject* object : its_own) {
    double requests = 0;
    for (Miniature& miniature : other.miniatures_)
      requests = std::max(requests, miniature.remove(*object));
    const Shape shape{object->size, object->overhead,    object->fetch_cost, object->has_parts,
                      directory,    object->seconds_old, object->offset,     object->request_size};
    if (requests > 0) put(object->hash, shape, requests, object->last_request);
  }
  other.remove_all(directory);
  end_epoch();
}

double Miniatures::share_of_room(double bytes) const {
  return bytes / std::max(present().capacity() * shared_.rate, 1.0);
}

double Miniatures::follow(const policy::Policy& policy, double capacity, double unit,
                          const policy::Tuning& tuning) {
  shared_.tuning = tuning;
  miniatures_.back().follow(policy, capacity, unit);
  miniatures_[lru_row()].follow(policy::last_request(), is_guarded_ ? capacity : 0, 1);
  const double rent = rent_at(capacity);
  miniatures_.back().price().suggest(rent);
  erase_unreferenced();
  return rent;
}

double Miniatures::rent_at(double capacity) {
  double rent = 0;
  // Small ones fill first. Until then, the rent is taken to fall as the capacity rises.
  for (Miniature& miniature : std::span(miniatures_).first(miniatures_.size() - 1)) {
    if (miniature.price().is_set() && miniature.capacity() <= 1.25 * capacity)
      rent = miniature.price().rent() * miniature.capacity() / capacity;
  }
  return rent;
}

std::size_t Miniatures::ram_bytes() const {
  // Its node in the map, and the heap's headers.
  constexpr std::size_t per_object = sizeof(SampledObject) + 56;
  std::size_t bytes = shared_.sample.size() * per_object + cells_ * sizeof(Cell);
  for (const Miniature& miniature : miniatures_) bytes += miniature.ram_bytes();
  return bytes;
}

std::size_t Miniatures::budget_used() const {
  return std::max(cells_ / miniatures_.size(), shared_.queued / entries_per_object);
}

void Miniatures::tidy(std::uint64_t touched) {
  shared_.unreferenced.push_back(touched);
  erase_unreferenced();
  if (budget_used() > budget_) lower_rate();
}

void Miniatures::erase_unreferenced() {
  for (const std::uint64_t hash : shared_.unreferenced) {
    const SampledObject* object = find(hash);
    if (object == nullptr || object->references > 0) continue;
    cells_ -= object->cells.size();
    shared_.sample.erase(hash);
  }
  shared_.unreferenced.clear();
}

void Miniatures::thin() {
  if (shared_.sample.size() >= tuning::smallest_sample_to_thin) {
    lower_rate();
  } else if (may_skip_) {
    hit_stride_ = std::min(2 * hit_stride_, longest_hit_stride);
  }
}

void Miniatures::allow_skipping(bool allowed) {
  may_skip_ = allowed;
  if (!allowed) hit_stride_ = 1;
}

void Miniatures::lower_rate() {
  shared_.rate *= tuning::rate_step;
  for (auto& [hash, object] : shared_.sample) {
    if (rank(hash) < threshold()) continue;
    for (Miniature& miniature : miniatures_) miniature.remove(object);
  }
  for (std::size_t row = 0; row < miniatures_.size(); ++row) {
    outcomes_[row].written += miniatures_[row].take_written() * tuning::rate_step / shared_.rate;
    miniatures_[row].clear_stale_entries();
    miniatures_[row].settle();
  }
  erase_unreferenced();
}

Tally Miniatures::end_epoch() {
  for (std::size_t row = 0; row < miniatures_.size(); ++row) {
    outcomes_[row].misses += common_misses_;
    outcomes_[row].written += miniatures_[row].take_written() / shared_.rate;
  }
  const double real_misses = std::exchange(real_misses_, 0) + std::exchange(common_misses_, 0);
  const double grain = shared_.goal == Goal::hits ? 1 / shared_.rate : grain_.end_epoch();
  unsized_misses_ = std::min<std::uint64_t>(unsized_misses_, 1024);
  if (may_grow_ && hit_stride_ > 1) {
    hit_stride_ /= 2;
  } else if (may_grow_ && budget_used() < budget_ / 8) {
    // Objects have become larger or fewer. The new keys start cold, so go in small steps.
    shared_.rate = std::min(shared_.rate * 1.05, highest_rate_);
  }
  std::vector<Outcome> rows = std::exchange(outcomes_, std::vector<Outcome>(miniatures_.size()));
  rows.erase(rows.end() - 2);
  return {std::move(rows), real_misses, grain, guard_.take_trips()};
}

}  // namespace allot::allocator
