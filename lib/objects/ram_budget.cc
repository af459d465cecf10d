#include "objects/ram_budget.h"

#include <algorithm>
#include <string>

namespace allot::store {
namespace {

// Code, stacks, rings, the model, the metadata, and the index's
// last slab.
constexpr double fixed_bytes = 12 << 20;
// What the heap loses between its blocks, as a share of the budget.
constexpr double heap_waste = 0.1;
constexpr double most_for_shares = 1.0 / 8;
constexpr double least_for_records = 1.0 / 32;
// An object in parts, with its first runs and its places in two sets.
constexpr std::size_t bytes_per_large = sizeof(Large) + 96;
// In the journal's lists, and in the copy that a snapshot makes.
constexpr double bytes_per_dead_record = 16;
constexpr double bytes_per_sampled_object = 1024;
// How many ages of the model are full of examples at once.
constexpr double full_ages = 24;
// So many records may be written between two counts, and two more for each directory.
constexpr std::uint64_t records_between_counts = 2048;

std::size_t bytes_in(Sampler& sampler) {
  std::size_t bytes = 0;
  sampler.with([&](const allocator::Miniatures& miniatures) { bytes = miniatures.ram_bytes(); });
  return bytes;
}

}  // namespace

struct RamBudget::Sizes {
  std::size_t directories = 0;
  std::vector<Share*> shares;
  /// These grow with the records.
  std::size_t places = 0;
  std::size_t open_summaries = 0;
};

RamBudget::Sizes RamBudget::gather_sizes() const {
  Sizes sizes{.shares = {&shares_.pool()}, .places = index_.directory_bytes()};
  for (const DirectoryPtr& directory : directories_.all()) {
    const Locked locked(*directory);
    ++sizes.directories;
    sizes.places += directory->extents_used.ram_bytes() +
                    directory->larges.all.size() * bytes_per_large +
                    2 * directory->arrivals.size() * sizeof(std::uint64_t);
    if (!locked.share.is_pool()) sizes.shares.push_back(&locked.share);
  }
  for (Share* share : sizes.shares) {
    const ShareGuard lock(share->mutex);
    sizes.places += share->history.ram_bytes();
    for (const log::Log& log : share->logs) {
      if (log.is_open())
        sizes.open_summaries += volume_.extents[log.extents().back()].summary->ram_bytes();
    }
  }
  return sizes;
}

RamUse RamBudget::measure() const {
  const Sizes sizes = gather_sizes();
  RamUse use{
      .budget = plan_.budget,
      .tier_limit = volume_.reader.tier_limit(),
      .index = index_.table_bytes() + sizes.places + volume_.extents.count() * sizeof(log::Extent) +
               volume_.journal.removals() * sizeof(std::uint32_t),
      .directories =
          static_cast<std::uint64_t>(static_cast<double>(sizes.directories) * bytes_per_directory),
      .buffers = volume_.buffers.ram_bytes() + volume_.extents.summary_bytes() +
                 volume_.notes.ram_bytes() + sizes.open_summaries + lent_,
      .model = learner_.ram_bytes(),
      .tier = volume_.reader.ram_bytes()};
  if (volume_.reader.moved) use.index += volume_.reader.moved->ram_bytes();
  for (Share* share : sizes.shares) use.samples += bytes_in(share->sampler);
  return use;
}

double RamBudget::left_for_records(std::size_t directories, std::uint64_t tier) const {
  const double buffers = static_cast<double>(plan_.open_chunks) + plan_.spare_chunks +
                         plan_.backlog + plan_.moved + plan_.summaries + plan_.removal_notes;
  const double evidence =
      plan_.sampled_objects * bytes_per_sampled_object +
      plan_.examples_per_age * full_ages * allocator::Trainer::bytes_per_example;
  return static_cast<double>(plan_.budget) * (1 - heap_waste) - fixed_bytes - buffers - evidence -
         static_cast<double>(plan_.dead_records) * bytes_per_dead_record -
         static_cast<double>(volume_.extents.count() * sizeof(log::Extent)) -
         static_cast<double>(directories) * bytes_per_directory - static_cast<double>(tier + lent_);
}

bool RamBudget::leaves_room(std::size_t directories, std::uint64_t tier) const {
  return left_for_records(directories, tier) >=
         least_for_records * static_cast<double>(plan_.budget);
}

Status RamBudget::check(std::size_t directories, std::uint64_t tier) const {
  if (plan_.budget == 0 || leaves_room(directories, tier)) return {};
  return Error(ErrorCode::limit,
               "a RAM budget of " + std::to_string(plan_.budget) +
                   " bytes is too small for this store with " + std::to_string(directories) +
                   " directories and a RAM tier of " + std::to_string(tier) + " bytes; raise it");
}

std::size_t RamBudget::most_shares() const {
  if (plan_.budget == 0) return ShareTable::most_in_use;
  return static_cast<std::size_t>(most_for_shares * static_cast<double>(plan_.budget) /
                                  bytes_per_share);
}

void RamBudget::note_growth(double bytes) {
  if ((uncounted_ += bytes) >= static_cast<double>(plan_.budget) / 256) mark_stale();
}

bool RamBudget::lend(std::uint64_t bytes) {
  lent_ += bytes;
  if (plan_.budget == 0) return true;
  if (!leaves_room(directories_.size(), volume_.reader.tier_limit())) {
    lent_ -= bytes;
    return false;
  }
  note_growth(static_cast<double>(bytes));
  return true;
}

void RamBudget::recount() {
  uncounted_ = 0;
  next_count_ = volume_.sequence + records_between_counts + 2 * directories_.size();
  const Sizes sizes = gather_sizes();
  const double left = std::max(left_for_records(sizes.directories, volume_.reader.tier_limit()) -
                                   static_cast<double>(sizes.shares.size() - 1) * bytes_per_share,
                               least_for_records * static_cast<double>(plan_.budget));
  // While there are few records, what they take says little about many.
  const double records = std::max(static_cast<double>(totals_.records()), left / 512);
  const auto beside_index = static_cast<double>(sizes.places + sizes.open_summaries);
  most_records_ =
      static_cast<std::uint64_t>(left / (index::Index::bytes_per_entry + beside_index / records));
}

bool RamBudget::is_overdrawn() const {
  return plan_.budget > 0 && totals_.records() / 9 > most_records() / 8;
}

bool RamBudget::index_is_too_large() const {
  return plan_.budget > 0 && totals_.records() <= most_records() &&
         static_cast<double>(index_.table_bytes()) >
             index::Index::least_bytes +
                 index::Index::bytes_per_entry * static_cast<double>(most_records());
}

}  // namespace allot::store
