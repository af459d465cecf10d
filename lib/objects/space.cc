#include "objects/space.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace allot::store {
namespace {

// Free space wins no hits, so the lead is what is written in the time of a few requests. It is
// counted in requests and not in seconds, so that a replay has the same. A longer lead spreads each
// sync over more bytes, which stops paying at an eighth of the store or 256 MiB.
constexpr double requests_of_lead = 8;
constexpr std::uint32_t shortest_lead_divisor = 128;
constexpr std::uint32_t longest_lead_divisor = 8;
constexpr std::uint32_t longest_lead_bytes = 256 << 20;
// The rate's memory halves four times while the store is written once.
constexpr double halvings_per_lap = 4;

// The smallest records take 36 bytes. This bounds the index at under a quarter of the capacity, and
// is still more records than fill a third of the store.
constexpr std::uint64_t capacity_per_record = 96;

}  // namespace

Space::Space(const log::ExtentTable& extents, const log::Journal& journal, const Totals& totals,
             const Clock& clock, const policy::Hazards& hazards, RamBudget& ram,
             const Options& options, std::uint64_t capacity)
    : extents_(extents),
      journal_(journal),
      totals_(totals),
      clock_(clock),
      hazards_(hazards),
      ram_(ram),
      goal_(options.goal),
      max_objects_(options.max_objects),
      longest_lead_(longest_lead_bytes / extents_.extent_size()),
      budget_(options.write_budget),
      capacity_(capacity),
      planned_extents_(extents_.count()) {}

bool Space::budget_allows(const policy::Facts& facts, double bytes) {
  if (!budget_.limited()) return true;
  // Most objects are asked for only once, so a first request promises little.
  double promise = std::max(facts.requests - 1, 0.0) * 3 + 1;
  const double mean_size = (totals_.live_bytes() + facts.size) / (totals_.items() + 1);
  if (goal_ == Goal::hits) promise *= mean_size / facts.size;
  return budget_.allows(bytes, promise, clock_.seconds());
}

inline std::uint32_t Space::part_of_store(std::uint32_t divisor) const {
  return std::clamp(planned_extents() / divisor, 2U, longest_lead_);
}

std::uint32_t Space::lead() const {
  return std::clamp(wanted_lead_.load(std::memory_order_relaxed),
                    part_of_store(shortest_lead_divisor), part_of_store(longest_lead_divisor));
}

void Space::follow_pace() {
  const std::uint64_t taken = extents_.times_taken();
  if (taken == extents_counted_) return;
  const std::uint64_t requests = clock_.requests();
  const auto fresh = static_cast<double>(taken - std::exchange(extents_counted_, taken));
  const double kept = std::exp2(-halvings_per_lap * fresh / planned_extents());
  extents_taken_ = extents_taken_ * kept + fresh;
  requests_ =
      requests_ * kept + static_cast<double>(requests - std::exchange(requests_counted_, requests));
  const double wanted = requests_of_lead * extents_taken_ / (requests_ + 1);
  wanted_lead_ = static_cast<std::uint32_t>(std::min<double>(wanted, planned_extents()));
}

double Space::usable_bytes() const {
  const double overhead = reserve() + part_of_store(shortest_lead_divisor) +
                          std::max(journal_.extents_held(), 2U) + extents_.retired_count();
  return std::max(planned_extents() - overhead, 1.0) * extent_size();
}

double Space::free_bytes() const {
  // What the reclaimer has just freed is not spare: it is freed again and again.
  const double in_flux = reserve() + lead() + 2;
  const double beyond_plan = extents_.limit() - std::min(planned_extents(), extents_.limit());
  return std::max(extents_.free_count() - in_flux - beyond_plan, 0.0) * extent_size();
}

std::uint64_t Space::max_records() const {
  return std::min(max_objects_ != 0 ? max_objects_ : capacity_ / capacity_per_record,
                  ram_.most_records());
}

policy::Situation Space::situation(Share& share) const {
  const double owned = share.extents * extent_size();
  double spare = unlimited;
  if (!is_roomy()) {
    const double in_flux = std::min((lead() + 2) * extent_size(), share.capacity / 4);
    spare = std::max(free_bytes(), share.shortfall() - in_flux);
  }
  // Under a maximum it is the last extent's worth that is freed again and again.
  const auto live = static_cast<double>(share.holdings.bytes);
  if (live >= roomy_share * share.maximum())
    spare = std::min(spare, std::max(share.maximum() - live - extent_size(), 0.0));
  return {.logs = share.view,
          .tuning = share.tuning,
          .now = clock_.now(),
          .spare = spare,
          .half_life = policy::half_life_for(static_cast<double>(share.holdings.items())),
          .unit = share.unit,
          .reach = policy::reach_for(std::max(share.capacity, owned) / extent_size()),
          .goal = goal_,
          .mean_size = (live + 1) / static_cast<double>(share.holdings.items() + 1),
          .hazards = &hazards(),
          .price = &share.price};
}

}  // namespace allot::store
