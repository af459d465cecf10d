#include "objects/large.h"

namespace allot::store {

bool Large::shows(const Run& run, RefToken token) const {
  if (run.doom == 0) return true;
  return token.kind == RefKind::lease &&
         (run.doom - 1 == refs->generation || token.generation != refs->generation);
}

std::optional<Run> Large::next_held(std::uint64_t part, RefToken token) const {
  if (abandoned || (!current && token.kind != RefKind::lease)) return std::nullopt;
  std::optional<Run> run = parts.next(part);
  while (run && !shows(*run, token)) run = parts.next(run->end);
  return run;
}

std::uint64_t Large::next_missing(PartRange range, RefToken token) const {
  if (abandoned || (!current && token.kind != RefKind::lease)) return range.first;
  const std::uint64_t end = parts.next_missing(range);
  if (doomed_bytes() == 0) return end;
  for (auto run = parts.next(range.first); run && run->first < end; run = parts.next(run->end)) {
    if (!shows(*run, token)) return std::max(run->first, range.first);
  }
  return end;
}

}  // namespace allot::store
