#include "allocator/trainer.h"

#include <algorithm>
#include <utility>

#include "allocator/sample.h"

namespace allot::allocator {

using policy::Hazards;

bool Trainer::takes(int age, policy::Tick since) {
  Age& its = ages_[age];
  if (its.arrivals++ == 0) its.last_arrival = since;
  const policy::Tick spacing = since - std::exchange(its.last_arrival, since);
  its.spacing += (spacing - its.spacing) / std::min(static_cast<double>(its.arrivals), 1024.0);
  const auto waiting = static_cast<double>(its.waiting.size());
  if (waiting < room_ / 8) return true;
  const double chance = room_ * its.spacing / (Hazards::edges[age + 1] - Hazards::edges[age]);
  random_ = random_ * 6364136223846793005 + 1442695040888963407;
  return waiting < 1.5 * room_ && static_cast<double>(random_ >> 11) * 0x1p-53 < chance;
}

void Trainer::stop_watching(const Example& example) {
  if (watched_.find(example.hash) == &example) watched_.extract(example.hash);
}

void Trainer::observe(const Observation& observation) {
  Example* const ended = watched_.extract(observation.hash);
  if (ended != nullptr && observation.is_request)
    ended->requested_at = Hazards::age_at(observation.now - ended->since);
  if (!observation.features || !takes(0, observation.now)) return;
  watched_.reserve_one();
  watched_.insert(ages_[0]
                      .waiting
                      .emplace_back(std::make_unique<Example>(
                          Example{observation.hash, observation.now, *observation.features}))
                      .get());
}

void Trainer::advance(policy::Tick now) {
  for (int age = 0; age < Hazards::ages; ++age) {
    auto& waiting = ages_[age].waiting;
    while (!waiting.empty() && waiting.front()->since + Hazards::edges[age + 1] <= now) {
      std::unique_ptr<Example>& example = waiting.front();
      const bool was_requested = example->requested_at <= age;
      hazards_.learn(example->features, age, was_requested);
      if (!was_requested && age + 1 < Hazards::ages && takes(age + 1, example->since)) {
        ages_[age + 1].waiting.push_back(std::move(example));
      } else {
        stop_watching(*example);
      }
      waiting.pop_front();
    }
  }
}

void Trainer::forget_from(std::uint64_t threshold) {
  for (Age& age : ages_) {
    std::erase_if(age.waiting, [&](const std::unique_ptr<Example>& example) {
      if (rank(example->hash) < threshold) return false;
      stop_watching(*example);
      return true;
    });
  }
}

std::size_t Trainer::examples() const {
  std::size_t count = 0;
  for (const Age& age : ages_) count += age.waiting.size();
  return count;
}

}  // namespace allot::allocator
