#include "objects/part_map.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdlib>

#include "util/memory.h"

namespace allot::store {
namespace {

// In codes of objects/usage.h: about a tenth of the time since the extent was opened.
constexpr int hits_alike_within = 4;
// Up to so many runs, a block takes no room for more.
constexpr std::size_t exact_up_to = 8;

bool continues(const Run& earlier, const Run& later) {
  const index::Usage a = earlier.usage;
  const index::Usage b = later.usage;
  return earlier.end == later.first && earlier.extent == later.extent &&
         earlier.end_offset() == later.offset &&
         earlier.last_size == earlier.full_size(earlier.end - 1) && earlier.doom == later.doom &&
         a.count == b.count && a.was_hit == b.was_hit &&
         (!a.was_hit || std::abs(a.last_use - b.last_use) <= hits_alike_within);
}

// What takes the place of some runs: both neighbours, both remainders and the new one.
class Patch {
 public:
  void add(const Run& run) {
    if (size_ == 0 || !continues(runs_[size_ - 1], run)) {
      runs_[size_++] = run;
      return;
    }
    Run& last = runs_[size_ - 1];
    last.end = run.end;
    last.last_size = run.last_size;
    if (run.usage.last_use >= last.usage.last_use) last.usage = run.usage;
  }
  [[nodiscard]] std::span<const Run> runs() const { return {runs_.data(), size_}; }

 private:
  std::array<Run, 5> runs_;
  std::size_t size_ = 0;
};

template <typename Slots>
auto first_ending_after(Slots& slots, std::uint64_t part) {
  return std::ranges::partition_point(slots, [&](const auto& slot) { return slot.end() <= part; });
}

}  // namespace

PartMap::Slot::Slot(const Run& run)
    : first(run.first),
      parts(run.parts()),
      count(run.usage.count),
      last_use(run.usage.last_use),
      was_hit(run.usage.was_hit),
      gap(run.usage.gap),
      doom(run.doom),
      extent(raw(run.extent)),
      offset(run.offset / format::record_alignment),
      last_size(run.last_size / format::record_alignment),
      part_bits(std::countr_zero(run.part_size)) {}

Run PartMap::Slot::run() const {
  return {first,
          end(),
          1U << part_bits,
          static_cast<log::ExtentId>(extent),
          static_cast<std::uint32_t>(offset) * format::record_alignment,
          static_cast<std::uint32_t>(last_size) * format::record_alignment,
          {static_cast<std::uint8_t>(count), static_cast<std::uint8_t>(gap),
           static_cast<std::int16_t>(last_use), was_hit != 0},
          static_cast<std::uint8_t>(doom)};
}

const PartMap::Slots* PartMap::slots_of(std::uint64_t block) const {
  if (block == 0) return &first_;
  if (!later_) return nullptr;
  const auto found = later_->find(block);
  return found != later_->end() ? &found->second.slots : nullptr;
}

std::optional<Run> PartMap::next(std::uint64_t part) const {
  if (const Slots* slots = slots_of(part / block_size)) {
    if (const auto slot = first_ending_after(*slots, part); slot != slots->end())
      return slot->run();
  }
  if (!later_) return std::nullopt;
  const auto block = later_->upper_bound(part / block_size);
  return block != later_->end() ? std::optional(block->second.slots.front().run()) : std::nullopt;
}

std::optional<Run> PartMap::find(std::uint64_t part) const {
  const std::optional<Run> run = next(part);
  return run && run->first <= part ? run : std::nullopt;
}

std::optional<Run> PartMap::before(std::uint64_t end) const {
  if (const Slots* slots = slots_of(end / block_size)) {
    const auto after =
        std::ranges::partition_point(*slots, [&](const Slot& slot) { return slot.first < end; });
    if (after != slots->begin()) return std::prev(after)->run();
  }
  if (later_) {
    if (const auto after = later_->lower_bound(end / block_size); after != later_->begin())
      return std::prev(after)->second.slots.back().run();
  }
  return end < block_size || first_.empty() ? std::nullopt : std::optional(first_.back().run());
}

std::uint64_t PartMap::next_missing(PartRange range) const {
  std::uint64_t part = range.first;
  for (std::uint64_t number = part / block_size; part < range.end; ++number) {
    const Slots* slots = slots_of(number);
    if (slots == nullptr) break;
    const std::uint64_t block_end = (number + 1) * block_size;
    if (number > 0 && later_->at(number).parts == block_size) part = block_end;
    for (auto slot = first_ending_after(*slots, part);
         slot != slots->end() && slot->first <= part && part < range.end; ++slot)
      part = slot->end();
    if (part < block_end) break;
  }
  return std::min(part, range.end);
}

void PartMap::assign(const Run& run) { replace({run.first, run.end}, &run); }
void PartMap::erase(const Run& run) { replace({run.first, run.end}, nullptr); }

void PartMap::replace(PartRange range, const Run* run) {
  const std::uint64_t number = range.first / block_size;
  if (number == 0) {
    replace_in(first_, range, run);
    return;
  }
  const auto forget_if_empty = [&] {
    if (const auto block = later_->find(number);
        block != later_->end() && block->second.slots.empty())
      later_->erase(block);
    if (later_->empty()) later_ = nullptr;
  };
  if (!later_) later_ = std::make_unique<std::map<std::uint64_t, Block>>();
  util::or_undo(
      [&] {
        Block& block = (*later_)[number];
        const std::uint64_t replaced = replace_in(block.slots, range, run);
        block.parts += (run != nullptr ? range.count() : 0) - replaced;
      },
      forget_if_empty);
  forget_if_empty();
}

std::uint64_t PartMap::replace_in(Slots& slots, PartRange range, const Run* run) {
  auto from = first_ending_after(slots, range.first);
  auto to = from;
  const std::optional<Run> old =
      to != slots.end() && to->first < range.end ? std::optional((to++)->run()) : std::nullopt;
  Patch patch;
  if (from != slots.begin()) patch.add((--from)->run());
  if (old && old->first < range.first) patch.add(old->within({0, range.first}));
  if (run != nullptr) patch.add(*run);
  if (old && old->end > range.end) patch.add(old->within({range.end, old->end}));
  if (to != slots.end()) patch.add((to++)->run());

  const std::ptrdiff_t start = from - slots.begin();
  const std::ptrdiff_t growth = std::ssize(patch.runs()) - (to - from);
  if (growth > 0) {
    const std::size_t needed = slots.size() + growth;
    if (needed > slots.capacity())
      slots.reserve(needed <= exact_up_to ? needed : needed + needed / 4);
    slots.insert(slots.begin() + start, growth, Slot());
  } else {
    slots.erase(from, from - growth);
  }
  std::ranges::transform(patch.runs(), slots.begin() + start,
                         [](const Run& patched) { return Slot(patched); });
  return old ? range.count() : 0;
}

}  // namespace allot::store
