#include "engine/core.h"

#include <algorithm>

namespace allot::store {

Core::Core(std::string data_name, Options store_options, const Wiring& wiring,
           std::shared_ptr<io::Device> device, const format::Superblock& superblock)
    : name(std::move(data_name)),
      options(std::move(store_options)),
      read_only(options.mode == OpenMode::read_only),
      background(wiring.background && !wiring.simulate),
      clock(options.clock),
      volume(std::move(device), superblock, wiring.simulate),
      journal(volume),
      reader(volume, options.ram_tier),
      directories(pool, journal),
      budget(static_cast<double>(options.write_budget)),
      capacity(superblock.geometry.capacity) {}

std::uint32_t Core::batch() const {
  const std::uint32_t least = least_batch();
  const std::uint32_t ample = (16U << 20) / volume.extents.extent_size();
  return std::max(least, std::min(least << urgency.load(std::memory_order_relaxed), ample));
}

std::uint32_t Core::least_batch() const {
  const std::uint32_t most = (128U << 20) / volume.extents.extent_size();
  return std::clamp(volume.extents.limit() / 128, 2U, most);
}

double Core::usable_bytes() const {
  const double overhead =
      reserve() + least_batch() / 2.0 + std::max(journal.extents_held(), 2U) + retired_extents;
  return std::max(volume.extents.limit() - overhead, 1.0) * extent_size();
}

bool Core::is_roomy() const {
  return static_cast<double>(live_bytes.load(std::memory_order_relaxed)) <
         roomy_share * usable_bytes();
}

std::uint64_t Core::max_records() const {
  return options.max_objects != 0 ? options.max_objects : capacity / 64;
}

double Core::mean_object_size() const {
  return (static_cast<double>(live_bytes) + 4096) / (static_cast<double>(index.size()) + 1);
}

policy::Situation Core::situation(const Share& share) const {
  const double owned = share.extents * extent_size();
  const double held = share.view.bytes() + static_cast<double>(share.holdings.pinned);
  // What the compactor has just freed is not spare: it is freed again and again.
  const double in_flux = (1.5 * batch() + 2) * extent_size();
  const double free =
      (static_cast<double>(volume.extents.free_count()) - reserve()) * extent_size();
  double spare =
      is_roomy() ? unlimited
                 : std::max({free - in_flux,
                             share.capacity - held - std::min(in_flux, share.capacity / 4), 0.0});
  if (static_cast<double>(share.holdings.bytes) >= roomy_share * share.max_capacity) {
    spare = std::min(spare, std::max(share.max_capacity - held - 2 * extent_size(), 0.0));
  }
  return {.logs = share.view,
          .tuning = share.tuning,
          .now = clock.now(),
          .spare = spare,
          .half_life = policy::half_life_for(static_cast<double>(share.holdings.objects)),
          .unit = share.unit,
          .reach = policy::reach_for(std::max(share.capacity, owned) / extent_size())};
}

void Core::log(LogLevel level, std::string_view message) const {
  if (!options.log) return;
  try {
    options.log(level, (name + ": ").append(message));
  } catch (...) {
    // A logger that throws must not undo the work that it is told of.
  }
}

}  // namespace allot::store
