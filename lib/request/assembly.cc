#include "request/assembly.h"

#include <algorithm>
#include <utility>

#include "format/hash.h"

namespace allot::store {
namespace {

// In parts. It is checked and joined while it is still in the CPU's cache.
constexpr std::size_t longest_run = 16;

}  // namespace

Assembly::Assembly(const log::Volume& volume, Found head, Range range)
    : volume_(&volume),
      head_(std::move(head)),
      range_(range),
      first_part_(range.offset / volume.part_size),
      end_part_(range.length == 0 ? first_part_
                                  : (range.offset + range.length - 1) / volume.part_size + 1),
      next_part_(first_part_) {}

std::uint64_t Assembly::hash_of(std::uint64_t part) const {
  return format::part_hash(volume_->store, head_.record().attributes.version, part);
}

PartRun Assembly::next_run(const Locate& locate) {
  PartRun run{next_part_};
  for (; has_more_runs() && run.locations.size() < longest_run; ++next_part_) {
    if (!located_) located_ = locate(hash_of(next_part_));
    if (!located_) break;
    if (!run.locations.empty() && !volume_->reader.follows(run.locations.back(), *located_)) break;
    run.locations.push_back(*std::exchange(located_, std::nullopt));
  }
  if (run.locations.empty()) ++next_part_;
  return run;
}

void Assembly::offer_buffer(const PartRun& run, const log::Fetch& fetch) {
  const std::size_t parts = run.locations.size();
  if (parts > 1 && parts == end_part_ - first_part_) joined_ = fetch.buffer;
}

bool Assembly::add(std::uint64_t part, log::Loaded loaded) {
  const format::Attributes& attributes = loaded.record.attributes;
  const std::uint64_t start = part * volume_->part_size;
  if (attributes.kind != format::RecordKind::part ||
      attributes.version != head_.record().attributes.version || attributes.position != part ||
      loaded.record.value.size() !=
          std::min<std::uint64_t>(volume_->part_size, head_.size() - start)) {
    return false;
  }
  const std::uint64_t from = std::max(start, range_.offset);
  const std::string_view wanted =
      loaded.record.value.substr(from - start, range_.offset + range_.length - from);
  if (wanted.size() == range_.length) {
    owner_ = std::move(loaded.owner);
    bytes_ = wanted;
    return true;
  }
  if (!joined_) joined_ = std::make_shared_for_overwrite<char[]>(range_.length);
  volume_->medium->copy(joined_.get() + (from - range_.offset), wanted);
  return true;
}

Object Assembly::finish() {
  if (joined_) {
    bytes_ = {joined_.get(), range_.length};
    owner_ = std::move(joined_);
  }
  const std::string_view metadata = head_.record().metadata;
  if (!metadata.empty()) {
    owner_ = std::make_shared<std::pair<std::shared_ptr<const void>, std::shared_ptr<const void>>>(
        std::move(owner_), head_.loaded.owner);
  }
  return {std::move(owner_), bytes_, metadata, head_.info()};
}

}  // namespace allot::store
