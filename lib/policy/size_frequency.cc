// Holds the most hits per byte (GDSF). There a priority is L + hits / size, and L rises as objects
// are dropped; so an object stays for a time in proportion to hits / size, which is its worth here.
#include <algorithm>
#include <cmath>

#include "policy/policies.h"

namespace allot::policy {
namespace {

class SizeFrequency final : public Policy {
 public:
  struct Variant {
    std::string_view name;
    bool weighs_size = true;
    double history_length = 0;
    /// What a first request counts for: most objects are never asked for again.
    double first_request = 1;
    /// Added to least_room, over the object's requests: a large one has to prove itself first. It
    /// takes a history, or a declined object would never get past its first request.
    double unproven_room = 0;
    /// Hits count to this power. Above 1, what has proved itself outlasts a burst of newcomers.
    double power = 1;
    /// Under 1, counts fade. Otherwise they grow until nothing new can match them.
    double kept_on_reappend = 1;
  };

  explicit SizeFrequency(const Variant& variant) : variant_(variant) {}

  [[nodiscard]] std::string_view name() const override { return variant_.name; }
  [[nodiscard]] double history_length() const override { return variant_.history_length; }
  [[nodiscard]] double worth(const Facts& facts, const Tuning& /*tuning*/) const override {
    const double hits =
        std::pow(std::max(facts.requests - 1, 0.0), variant_.power) + variant_.first_request;
    return variant_.weighs_size ? hits * reference_size / facts.size : hits;
  }
  // The caller's count already fades with time.
  [[nodiscard]] double appraise(const Facts& facts, const Situation& situation) const override {
    const bool by_size = variant_.weighs_size && situation.goal == Goal::hits;
    return by_size ? facts.requests / facts.size : facts.requests;
  }

 private:
  static constexpr double reference_size = 4096;
  /// In levels below the center, and in multiples of its size.
  static constexpr double lowest_admitted = 3.5;
  static constexpr double least_room = 3;

  [[nodiscard]] double kept_on_reappend() const override { return variant_.kept_on_reappend; }

  // Declines what would be dropped almost at once, or would push out much for a short stay.
  [[nodiscard]] bool admits(const Facts& facts, double worth,
                            const Situation& situation) const override {
    const Logs& logs = situation.logs;
    if (level_of(worth) < logs.center() - lowest_admitted) return false;
    double freed_meanwhile = situation.spare;
    logs.for_each([&](Level level) {
      freed_meanwhile += logs.bytes(level) * std::min(1.0, worth / worth_of(level));
    });
    const double room = least_room + variant_.unproven_room / std::max(facts.requests, 1.0);
    return freed_meanwhile >= room * facts.size;
  }

  Variant variant_;
};

}  // namespace

const Policy& size_frequency() {
  static const SizeFrequency policy({.name = "size-frequency"});
  return policy;
}

const Policy& size_frequency_history() {
  static const SizeFrequency policy(
      {.name = "size-frequency-history", .history_length = 2, .unproven_room = 15});
  return policy;
}

const Policy& size_frequency_wary() {
  static const SizeFrequency policy({.name = "size-frequency-wary",
                                     .history_length = 2,
                                     .first_request = 0.15,
                                     .unproven_room = 15});
  return policy;
}

const Policy& frequency() {
  static const SizeFrequency policy({.name = "frequency",
                                     .weighs_size = false,
                                     .history_length = 2,
                                     .first_request = 0.15,
                                     .power = 1.5,
                                     .kept_on_reappend = 0.85});
  return policy;
}

}  // namespace allot::policy
