#include "edge/control/accounts/deliveries.h"

#include <algorithm>
#include <thread>
#include <utility>
#include <vector>

#include "edge/control/records/fields.h"

namespace allot::edge {
namespace {

/// About what an object's counts take, in the buffer or in the records.
std::size_t counts_size(std::string_view name) { return name.size() + 112; }

DeliveryTotals decode_totals(std::string_view bytes) {
  FieldReader fields(bytes);
  return {fields.number(), fields.number()};
}

/// A running total over the rows of the counts.
Result<std::uint64_t> read_census(Records& records, std::string_view kind) {
  const auto row = records.get(Table::usage_counts, {}, kind);
  if (row.failed()) return row.error();
  return row ? FieldReader(*row).number() : 0;
}

/// Two threads' requests for one object, which may overlap in time.
Burst interleave(Burst earlier, Burst later) {
  if (earlier.last > later.last) std::swap(earlier, later);
  const Time previous = std::max(earlier.last, later.previous);
  earlier.add(later);
  earlier.previous = previous;
  return earlier;
}

}  // namespace

void Deliveries::count(std::string_view directory, std::string_view name, std::uint64_t bytes,
                       std::uint64_t object_size, Time now) {
  Shard& shard = shards_[std::hash<std::thread::id>{}(std::this_thread::get_id()) % shards_.size()];
  const std::lock_guard lock(shard.mutex);
  auto buffered = shard.buffer.find(directory);
  if (buffered == shard.buffer.end()) {
    if (shard.buffer.size() >= limits_.directories) return;
    buffered = shard.buffer.emplace(directory, Buffered{}).first;
  }
  ++buffered->second.totals.requests;
  buffered->second.totals.bytes += bytes;
  if (name.empty()) return;

  auto& objects = buffered->second.objects;
  auto object = objects.find(name);
  if (object == objects.end()) {
    if (shard.bytes >= limits_.buffer_bytes) return;
    shard.bytes += counts_size(name);
    object = objects.emplace(name, Burst{}).first;
  }
  object->second.add({1, bytes, object_size, now, {}});
}

Deliveries::Buffer Deliveries::take_buffer() {
  Buffer all;
  for (Shard& shard : shards_) {
    Buffer taken;
    {
      const std::lock_guard lock(shard.mutex);
      taken.swap(shard.buffer);
      shard.bytes = 0;
    }
    for (auto& [directory, buffered] : taken) {
      unwritten_[directory].requests += buffered.totals.requests;
      unwritten_[directory].bytes += buffered.totals.bytes;
      auto& objects = all[directory].objects;
      objects.merge(buffered.objects);
      for (const auto& [name, burst] : buffered.objects) {
        objects[name] = interleave(objects[name], burst);
      }
    }
  }
  return all;
}

Status Deliveries::flush() {
  const std::lock_guard lock(flushing_);
  Records::Batch batch;
  std::uint64_t new_bytes = 0;
  for (const auto& [directory, buffered] : take_buffer()) {
    // In the order of the rows, a batch touches fewer pages.
    std::vector<std::pair<std::string_view, const Burst*>> objects;
    objects.reserve(buffered.objects.size());
    for (const auto& [name, burst] : buffered.objects) objects.emplace_back(name, &burst);
    std::ranges::sort(objects);
    UsageCursor saved(records_, directory);
    for (const auto& [name, burst] : objects) {
      auto used = saved.get(name);
      if (!used) return used.error();
      if (used->total().requests == 0) new_bytes += counts_size(name);
      used->add(*burst);
      batch.put(Table::usage, directory, name, used->encode());
      if (Status committed = records_.commit_if_full(batch); !committed) return committed;
    }
  }
  return write_totals(batch, new_bytes);
}

Status Deliveries::write_totals(Records::Batch& batch, std::uint64_t new_bytes) {
  if (unwritten_.empty()) return {};
  auto bytes = read_census(records_, "bytes");
  auto directories = read_census(records_, "directories");
  if (!bytes || !directories) return bytes ? directories.error() : bytes.error();
  for (const auto& [directory, more] : unwritten_) {
    const auto row = records_.get(Table::totals, directory, {});
    if (row.failed()) return row.error();
    if (!row && *directories >= limits_.directories) continue;
    *directories += row ? 0 : 1;
    const DeliveryTotals before = row ? decode_totals(*row) : DeliveryTotals{};
    FieldWriter fields;
    fields.number(before.requests + more.requests).number(before.bytes + more.bytes);
    batch.put(Table::totals, directory, {}, fields.bytes());
  }
  batch.put(Table::usage_counts, {}, "bytes", FieldWriter().number(*bytes += new_bytes).bytes());
  batch.put(Table::usage_counts, {}, "directories", FieldWriter().number(*directories).bytes());
  if (Status committed = records_.commit(batch); !committed) return committed;
  unwritten_.clear();
  return *bytes > limits_.saved_bytes ? forget_oldest() : Status{};
}

// Down to three quarters of the limit, so that the scans cost little for each new object.
Status Deliveries::forget_oldest() {
  std::vector<std::pair<Time, std::size_t>> rows;
  Status scanned = records_.scan({Table::usage}, [&](const Records::Row& row) {
    rows.emplace_back(Usage::decode(row.value).total().last, counts_size(row.name));
    return true;
  });
  if (!scanned) return scanned;
  std::ranges::sort(rows, std::greater{});
  std::uint64_t kept = 0;
  auto newest_to_go = rows.begin();
  for (; newest_to_go != rows.end() && kept < limits_.saved_bytes / 4 * 3; ++newest_to_go) {
    kept += newest_to_go->second;
  }
  Records::Batch batch;
  Status committed;
  if (newest_to_go != rows.end()) {
    scanned = records_.scan({Table::usage}, [&](const Records::Row& row) {
      if (Usage::decode(row.value).total().last > newest_to_go->first) return true;
      batch.erase(Table::usage, row.directory, row.name);
      committed = records_.commit_if_full(batch);
      return static_cast<bool>(committed);
    });
  }
  if (!scanned || !committed) return scanned ? committed : scanned;
  batch.put(Table::usage_counts, {}, "bytes", FieldWriter().number(kept).bytes());
  return records_.commit(batch);
}

Result<Deliveries::Totals> Deliveries::totals() {
  Totals all;
  const Status read = records_.scan({Table::totals}, [&](const Records::Row& row) {
    all.emplace(row.directory, decode_totals(row.value));
    return true;
  });
  if (!read) return read.error();
  return all;
}

Result<Usage> UsageCursor::get(std::string_view name) {
  const auto row = rows_.get(name);
  if (row.failed()) return row.error();
  return row ? Usage::decode(*row) : Usage{};
}

Status Deliveries::list(std::string_view directory, std::string_view after,
                        const std::function<bool(std::string_view, const Usage&)>& visit) {
  return records_.scan({Table::usage, directory, after}, [&](const Records::Row& row) {
    return visit(row.name, Usage::decode(row.value));
  });
}

}  // namespace allot::edge
