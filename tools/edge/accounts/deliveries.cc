#include "edge/accounts/deliveries.h"

#include <algorithm>
#include <thread>
#include <utility>
#include <vector>

#include "edge/catalogue/fields.h"

namespace allot::edge {
namespace {

constexpr std::size_t buffered_object_overhead = 112;

DeliveryTotals decode_totals(std::string_view bytes) {
  FieldReader fields(bytes);
  return {fields.number(), fields.number()};
}

/// How many rows of a kind there are.
Result<std::uint64_t> read_census(Records& records, std::string_view kind) {
  const auto row = records.get(Table::census, {}, kind);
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
    shard.bytes += name.size() + buffered_object_overhead;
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
  std::uint64_t new_objects = 0;
  for (const auto& [directory, buffered] : take_buffer()) {
    // In the order of the rows, a batch touches fewer pages.
    std::vector<std::pair<std::string_view, const Burst*>> objects;
    objects.reserve(buffered.objects.size());
    for (const auto& [name, burst] : buffered.objects) objects.emplace_back(name, &burst);
    std::ranges::sort(objects);
    for (const auto& [name, burst] : objects) {
      auto used = usage(directory, name);
      if (!used) return used.error();
      new_objects += used->total().requests == 0 ? 1 : 0;
      used->add(*burst);
      batch.put(Table::usage, directory, name, used->encode());
      if (Status committed = records_.commit_if_full(batch); !committed) return committed;
    }
  }
  return write_totals(batch, new_objects);
}

Status Deliveries::write_totals(Records::Batch& batch, std::uint64_t new_objects) {
  if (unwritten_.empty()) return {};
  auto objects = read_census(records_, "objects");
  auto directories = read_census(records_, "directories");
  if (!objects || !directories) return objects ? directories.error() : objects.error();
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
  batch.put(Table::census, {}, "objects", FieldWriter().number(*objects += new_objects).bytes());
  batch.put(Table::census, {}, "directories", FieldWriter().number(*directories).bytes());
  if (Status committed = records_.commit(batch); !committed) return committed;
  unwritten_.clear();
  return *objects > limits_.objects ? forget_oldest() : Status{};
}

// Down to three quarters of the limit, so that the scans cost little for each new object.
Status Deliveries::forget_oldest() {
  std::vector<Time> times;
  Status scanned = records_.scan({Table::usage}, [&](const Records::Row& row) {
    times.push_back(Usage::decode(row.value).total().last);
    return true;
  });
  if (!scanned) return scanned;
  const std::size_t kept = std::min<std::size_t>(times.size(), limits_.objects / 4 * 3);
  Records::Batch batch;
  Status committed;
  if (kept < times.size()) {
    const auto newest_to_go = times.begin() + static_cast<std::ptrdiff_t>(kept);
    std::ranges::nth_element(times, newest_to_go, std::greater{});
    scanned = records_.scan({Table::usage}, [&](const Records::Row& row) {
      if (Usage::decode(row.value).total().last > *newest_to_go) return true;
      batch.erase(Table::usage, row.directory, row.name);
      committed = records_.commit_if_full(batch);
      return static_cast<bool>(committed);
    });
  }
  if (!scanned || !committed) return scanned ? committed : scanned;
  batch.put(Table::census, {}, "objects", FieldWriter().number(kept).bytes());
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

Result<Usage> Deliveries::usage(std::string_view directory, std::string_view name) {
  const auto row = records_.get(Table::usage, directory, name);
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
