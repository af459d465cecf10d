#include "store/checkpoint.h"

#include <algorithm>
#include <array>
#include <utility>

#include "store/inventory.h"
#include "util/errors.h"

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
  released_.push_back(id);
}

bool Checkpointer::retire(ExtentId id, int error) {
  // So many bad extents mean a device that is gone as a whole, and may come back.
  if (core_.retired_extents >= core_.volume.extents.count() / 8) return false;
  log::Extent& extent = core_.volume.extents[id];
  core_.volume.buffers.discard(id);
  std::erase(sealed_, id);
  extent.state = ExtentState::retired;
  extent.summary = {};
  core_.journal.retire(id);
  ++core_.retired_extents;
  core_.log(LogLevel::warning,
            util::system_error("retired extent " + std::to_string(raw(id)), error).message());
  return true;
}

void Checkpointer::count_retired() {
  const std::set<ExtentId>& retired = core_.journal.retired();
  core_.retired_extents = static_cast<std::uint32_t>(
      std::distance(retired.begin(), retired.lower_bound(ExtentId{core_.volume.extents.count()})));
}

std::uint32_t Checkpointer::releasing() const {
  const std::uint32_t limit = core_.volume.extents.limit();
  return static_cast<std::uint32_t>(std::count_if(released_.begin(), released_.end(),
                                                  [&](ExtentId id) { return raw(id) < limit; }));
}

Status Checkpointer::run() {
  if (superblock_.sequence_limit - core_.volume.sequence < sequence_stride / 2) {
    if (Status raised = raise_sequence_limit(); !raised) return raised;
  }
  core_.journal.cut();
  for (const ExtentId id : core_.volume.extents.take_sealed()) {
    if (core_.volume.extents[id].state == ExtentState::sealed) sealed_.push_back(id);
  }
  if (Status durable = make_records_durable(); !durable) return durable;
  if (!core_.journal.has_work() && sealed_.empty() && released_.empty()) return {};

  const std::vector<ExtentId> released = released_;
  const std::uint64_t written = core_.volume.buffers.written_bytes();
  const bool has_journal_work = core_.journal.has_work();
  // Without room for the journal it still frees extents, or there would never be room.
  const bool fits = core_.journal.write([&] { return core_.directories.entries(); });
  if (!fits) core_.journal.abandon();
  const bool journaled = has_journal_work && fits;
  if (Status durable = make_consequences_durable(released, journaled); !durable) {
    if (journaled) core_.journal.abandon();
    return durable;
  }
  core_.budget.charge(static_cast<double>(core_.volume.buffers.written_bytes() - written));
  finish(released);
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

Status Checkpointer::make_consequences_durable(const std::vector<ExtentId>& released,
                                               bool journaled) {
  if (Status written = journaled ? write_buffers() : Status(); !written) return written;
  if (Status written = write_summaries(); !written) return written;
  if (Status erased = erase_headers(released); !erased) return erased;
  return sync();
}

// A failed sync may have lost the header of an extent that goes on taking records.
Status Checkpointer::rewrite_open_headers() {
  const log::ExtentTable& extents = core_.volume.extents;
  std::vector<ExtentId> ids;
  for (Share* share : core_.shares) {
    const std::lock_guard lock(share->mutex);
    for (const log::Log& log : share->logs) {
      std::copy_if(log.extents().begin(), log.extents().end(), std::back_inserter(ids),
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

Status Checkpointer::erase_headers(const std::vector<ExtentId>& released) {
  static constexpr std::array<char, format::extent_header_size> zeros{};
  std::vector<io::Write> batch;
  for (const ExtentId id : released)
    batch.push_back({core_.volume.extents.offset_of(id), {zeros.data(), zeros.size()}});
  const int error = core_.volume.buffers.write_now(batch);
  if (error == 0) return {};
  if (device_takes_writes()) {
    for (std::size_t i = 0; i < batch.size(); ++i) {
      if (batch[i].error != 0 && retire(released[i], batch[i].error))
        std::erase(released_, released[i]);
    }
  }
  return util::system_error(core_.name + ": cannot free an extent", error);
}

void Checkpointer::finish(const std::vector<ExtentId>& released) {
  log::Volume& volume = core_.volume;
  for (const ExtentId id : std::exchange(sealed_, {})) {
    // A simulated store has nowhere else to keep it.
    if (volume.skeletons) continue;
    std::string().swap(volume.extents[id].summary);
    volume.extents[id].state = ExtentState::summarized;
  }
  for (const ExtentId id : released) {
    core_.journal.forget(volume.extents[id].header.generation);
    std::string().swap(volume.extents[id].summary);
    if (volume.skeletons) volume.skeletons->erase(id);
    volume.extents.add_free(id);
  }
  released_.clear();
  for (const ExtentId id : core_.journal.commit()) {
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
  const Error failure =
      util::system_error(core_.name + ": cannot sync, so recent puts may be lost", error);
  if (!sync_failure_) sync_failure_ = failure;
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
