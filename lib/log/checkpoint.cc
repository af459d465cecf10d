#include "log/checkpoint.h"

#include <algorithm>
#include <array>
#include <utility>

#include "objects/inventory.h"
#include "util/errors.h"
#include "util/memory.h"

namespace allot::store {
namespace {

using log::ExtentId;
using log::ExtentState;

// Far more than is used between two checkpoints, and still good for 16 million crashes.
constexpr std::uint64_t sequence_stride = std::uint64_t{1} << 40;

}  // namespace

void Checkpointer::release(ExtentId id) {
  core_.volume.buffers.discard(id);
  core_.volume.extents[id].state = ExtentState::released;
  std::erase(sealed_, id);
  released_.push_back(core_.volume.extents, id);
}

bool Checkpointer::retire(ExtentId id, int error) {
  // So many bad extents mean a device that is gone as a whole, and may come back.
  if (core_.retired_extents >= core_.volume.extents.count() / 8) return false;
  std::string message;
  const bool journaled = util::if_memory_allows([&] {
    message = util::system_error("retired extent " + std::to_string(raw(id)), error).message();
    core_.journal.retire(id);
  });
  if (!journaled) return false;
  log::Extent& extent = core_.volume.extents[id];
  if (extent.state == ExtentState::released) released_.remove(core_.volume.extents, id);
  core_.volume.buffers.discard(id);
  std::erase(sealed_, id);
  extent.state = ExtentState::retired;
  extent.summary = {};
  ++core_.retired_extents;
  core_.log(LogLevel::warning, message);
  return true;
}

void Checkpointer::count_retired() {
  const std::set<ExtentId>& retired = core_.journal.retired();
  core_.retired_extents = static_cast<std::uint32_t>(
      std::distance(retired.begin(), retired.lower_bound(ExtentId{core_.volume.extents.count()})));
}

std::uint32_t Checkpointer::releasing() const {
  const log::ExtentTable& extents = core_.volume.extents;
  if (extents.limit() == extents.count()) return released_.size();
  return static_cast<std::uint32_t>(std::ranges::count_if(
      released_.to_vector(extents), [&](ExtentId id) { return raw(id) < extents.limit(); }));
}

Status Checkpointer::run() {
  if (superblock_.sequence_limit - core_.volume.sequence < sequence_stride / 2) {
    if (Status raised = raise_sequence_limit(); !raised) return raised;
  }
  core_.journal.cut();
  core_.volume.extents.take_sealed(sealed_);
  if (Status durable = make_records_durable(); !durable) return durable;
  if (!core_.journal.has_work() && sealed_.empty() && released_.empty()) return {};

  const std::uint64_t written = core_.volume.buffers.written_bytes();
  bool journaling = core_.journal.has_work();
  bool fits = true;
  Status durable = util::without_exceptions<Status>([&] {
    // Without room for the journal it still frees extents, or there would never be room.
    fits = core_.journal.write([&] { return core_.directories.entries(); });
    if (!fits) core_.journal.abandon();
    journaling = journaling && fits;
    Status pages = journaling ? write_buffers() : Status();
    return pages ? make_consequences_durable() : pages;
  });
  if (!durable) {
    if (journaling) core_.journal.abandon();
    return durable;
  }
  core_.budget.charge(static_cast<double>(core_.volume.buffers.written_bytes() - written));
  finish();
  if (fits) return {};
  return Error(ErrorCode::no_space, core_.name + ": no extent is free for the journal");
}

Status Checkpointer::make_records_durable() {
  if (!core_.volume.buffers.dirty()) return {};
  if (Status written = write_buffers(); !written) return written;
  if (headers_in_doubt_) {
    if (Status written = rewrite_open_headers(); !written) return written;
  }
  return sync();
}

Status Checkpointer::make_consequences_durable() {
  if (Status written = write_summaries(); !written) return written;
  if (Status erased = erase_headers(); !erased) return erased;
  return sync();
}

// A failed sync may have lost the header of an extent that goes on taking records.
Status Checkpointer::rewrite_open_headers() {
  const log::ExtentTable& extents = core_.volume.extents;
  std::vector<ExtentId> ids;
  for (Share* share : core_.shares) {
    const std::lock_guard lock(share->mutex);
    for (const log::Log& log : share->logs) {
      std::ranges::copy_if(
          log.extents().to_vector(extents), std::back_inserter(ids),
          [&](ExtentId id) { return extents[id].state != ExtentState::summarized; });
    }
  }
  for (const ExtentId id : ids) {
    const std::string header =
        format::encode_extent_header(core_.volume.store, id, extents[id].header);
    io::Write write{extents.offset_of(id), header};
    if (const int error = core_.volume.buffers.write_now({&write, 1})) {
      core_.volume.extents.mark_suspect(id, extents[id].header.generation, error);
      return util::system_error(core_.name + ": cannot write", error);
    }
  }
  headers_in_doubt_ = false;
  return {};
}

Status Checkpointer::write_summaries() {
  log::ExtentTable& extents = core_.volume.extents;
  std::vector<std::string> summaries(sealed_.size());
  std::vector<io::Write> batch;
  for (std::size_t i = 0; i < sealed_.size(); ++i) {
    const log::Extent& extent = extents[sealed_[i]];
    summaries[i] = format::encode_summary(core_.volume.store, extent.header.generation,
                                          extent.summary, extent.data_end);
    batch.push_back({extents.offset_of(sealed_[i]) + extents.extent_size() - summaries[i].size(),
                     summaries[i]});
  }
  const int error = core_.volume.buffers.write_now(batch);
  for (std::size_t i = 0; i < batch.size(); ++i) {
    if (batch[i].error != 0)
      extents.mark_suspect(sealed_[i], extents[sealed_[i]].header.generation, batch[i].error);
  }
  return error == 0 ? Status() : util::system_error(core_.name + ": cannot write a summary", error);
}

Status Checkpointer::erase_headers() {
  const std::vector<ExtentId> released = released_.to_vector(core_.volume.extents);
  static constexpr std::array<char, format::extent_header_size> zeros{};
  std::vector<io::Write> batch;
  for (const ExtentId id : released)
    batch.push_back({core_.volume.extents.offset_of(id), {zeros.data(), zeros.size()}});
  const int error = core_.volume.buffers.write_now(batch);
  if (error == 0) return {};
  if (device_takes_writes()) {
    for (std::size_t i = 0; i < batch.size(); ++i) {
      if (batch[i].error != 0) retire(released[i], batch[i].error);
    }
  }
  return util::system_error(core_.name + ": cannot free an extent", error);
}

void Checkpointer::finish() {
  log::Volume& volume = core_.volume;
  for (const ExtentId id : std::exchange(sealed_, {})) {
    // A simulated store has nowhere else to keep it.
    if (volume.skeletons) continue;
    std::string().swap(volume.extents[id].summary);
    volume.extents[id].state = ExtentState::summarized;
  }
  while (!released_.empty()) {
    const ExtentId id = released_.pop_front(volume.extents);
    core_.journal.forget(volume.extents[id].header.generation);
    std::string().swap(volume.extents[id].summary);
    if (volume.skeletons) volume.skeletons->erase(id);
    volume.extents.add_free(id);
  }
  for (log::ExtentList replaced = core_.journal.commit(); !replaced.empty();) {
    const ExtentId id = replaced.pop_front(volume.extents);
    if (volume.extents[id].state != ExtentState::retired) release(id);
  }
}

Status Checkpointer::write_buffers() {
  const int error = core_.volume.buffers.write_all();
  return error == 0 ? Status() : util::system_error(core_.name + ": cannot write", error);
}

Status Checkpointer::sync() {
  const int error = core_.volume.buffers.sync();
  if (error == 0) return {};
  headers_in_doubt_ = true;
  const bool is_first = !sync_failure_;
  if (is_first) sync_failure_ = util::out_of_memory();
  const Error failure =
      util::system_error(core_.name + ": cannot sync, so recent puts may be lost", error);
  if (is_first) sync_failure_ = failure;
  core_.log(LogLevel::error,
            util::system_error("a sync failed, so recent puts may be lost", error).message());
  return failure;
}

bool Checkpointer::device_takes_writes() {
  const std::string bytes = format::encode_superblock(superblock_);
  io::Write write{format::superblock_offsets.back(), bytes};
  return core_.volume.buffers.write_now({&write, 1}) == 0;
}

// One copy at a time, so that a power cut cannot tear both. One that is sound is enough.
Status Checkpointer::write_superblock(format::Superblock next) {
  ++next.updates;
  next.may_ignore = 0;
  next.journal_serial = core_.journal.durable_serial();
  const std::string bytes = format::encode_superblock(next);
  int error = 0;
  bool written = false;
  for (const std::uint64_t offset : format::superblock_offsets) {
    io::Write write{offset, bytes};
    if ((error = core_.volume.buffers.write_now({&write, 1})) != 0) continue;
    if (Status synced = sync(); !synced) return synced;
    written = true;
  }
  if (!written) return util::system_error(core_.name + ": cannot write the superblock", error);
  superblock_ = next;
  return {};
}

Status Checkpointer::raise_sequence_limit(std::optional<std::uint64_t> capacity) {
  format::Superblock next = superblock_;
  next.sequence_limit = core_.volume.sequence + sequence_stride;
  next.objects_at_close.reset();
  next.geometry.capacity = capacity.value_or(next.geometry.capacity);
  return write_superblock(next);
}

Status Checkpointer::mark_closed() {
  format::Superblock next = superblock_;
  next.sequence_limit = core_.volume.sequence;
  next.objects_at_close = count_objects(core_);
  return write_superblock(next);
}

}  // namespace allot::store
