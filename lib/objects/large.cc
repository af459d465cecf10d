#include "objects/large.h"

namespace allot::store {

bool Large::shows(const Run& run, Grip grip) const {
  if (run.doom == 0) return true;
  return grip.hold == Hold::lease &&
         (run.doom - 1 == holds->generation || grip.generation != holds->generation);
}

std::optional<Run> Large::next_held(std::uint64_t part, Grip grip) const {
  if (abandoned || (!current && grip.hold != Hold::lease)) return std::nullopt;
  std::optional<Run> run = parts.next(part);
  while (run && !shows(*run, grip)) run = parts.next(run->end);
  return run;
}

std::uint64_t Large::next_missing(PartRange range, Grip grip) const {
  if (abandoned || (!current && grip.hold != Hold::lease)) return range.first;
  const std::uint64_t end = parts.next_missing(range);
  if (doomed_bytes() == 0) return end;
  for (auto run = parts.next(range.first); run && run->first < end; run = parts.next(run->end)) {
    if (!shows(*run, grip)) return std::max(run->first, range.first);
  }
  return end;
}

}  // namespace allot::store
