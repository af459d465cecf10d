#include "edge/control/playlist/planner.h"

#include <fmt/format.h>

#include <algorithm>
#include <tuple>

namespace allot::edge {
namespace {

/// A step is one request to the origin, so it takes many chunks at once.
constexpr std::uint64_t chunks_per_step = 16;

std::uint64_t chunks_for(std::uint64_t bytes) {
  return (bytes + PlaylistPlanner::chunk_size - 1) / PlaylistPlanner::chunk_size;
}

std::uint64_t list_bytes_of(const Location& location) {
  return 256 + location.directory.size() + location.key.size();
}

}  // namespace

Status PlaylistPlanner::post(const ListId& id, const std::vector<Location>& items,
                             std::size_t current, Time now) {
  for (auto list = lists_.begin(); list != lists_.end();) {
    const auto visited = list++;
    if (now - visited->second.used > idle_limit) remove(visited);
  }
  const auto old = lists_.find(id);
  std::uint64_t bytes = list_bytes_;
  for (const Location& location : items) bytes += list_bytes_of(location);
  if (old != lists_.end()) {
    for (const auto item : old->second.items) bytes -= list_bytes_of(item->first);
  }
  const bool is_new = old == lists_.end() && !items.empty();
  if (bytes > max_list_bytes || (is_new && lists_.size() >= max_lists)) {
    return Error(ErrorCode::limit, "the node holds as many playlists as it can; try again later");
  }
  const auto of_client =
      std::ranges::count(lists_, id.client, [](const auto& list) { return list.first.client; });
  if (is_new && static_cast<std::size_t>(of_client) >= max_lists_of_client) {
    return Error(ErrorCode::limit,
                 fmt::format("an address may have {} playlists; delete one", max_lists_of_client));
  }

  // Posting the list again in the middle of an item keeps the place in it.
  const bool goes_on = old != lists_.end() && !items.empty() &&
                       old->second.items[old->second.current]->first == items[current];
  const Chunk position = goes_on ? old->second.position : 0;
  if (old != lists_.end()) remove(old);
  if (items.empty()) return {};
  List& list = lists_[id] = {{}, current, position, now, 0};
  try {
    list.items.reserve(items.size());
    for (const Location& location : items) {
      const auto item = items_.try_emplace(location).first;
      list.items.push_back(item);
      list_bytes_ += list_bytes_of(location);
      item->second.places.emplace(&list, list.items.size() - 1);
    }
  } catch (...) {
    remove(lists_.find(id));  // It might not have its current item.
    throw;
  }
  return {};
}

void PlaylistPlanner::remove(Lists::iterator list) {
  for (std::size_t index = 0; index < list->second.items.size(); ++index) {
    const auto item = list->second.items[index];
    list_bytes_ -= list_bytes_of(item->first);
    item->second.places.erase({&list->second, index});
    drop_if_unused(item);
  }
  lists_.erase(list);
}

void PlaylistPlanner::drop_if_unused(Items::iterator item) {
  if (!item->second.chunks.empty()) return;
  loaded_.erase(item->first);
  if (item->second.places.empty()) items_.erase(item);
}

std::optional<PlaylistPlanner::ListProgress> PlaylistPlanner::view(const ListId& id) const {
  const auto list = lists_.find(id);
  if (list == lists_.end()) return std::nullopt;
  ListProgress view{{}, list->second.current};
  for (const auto item : list->second.items) {
    std::uint64_t bytes = 0;
    for (const Chunk chunk : item->second.chunks) {
      const std::uint64_t size = item->second.size.value_or(0);
      bytes += std::min(chunk_size, size - std::min(size, chunk * chunk_size));
    }
    view.items.push_back({item->first, bytes});
  }
  return view;
}

bool PlaylistPlanner::sending(const std::string& client, const Location& location,
                              std::uint64_t offset, Time now) {
  const auto item = items_.find(location);
  if (item == items_.end()) return false;
  const auto& places = item->second.places;
  bool moved = false;
  for (auto entry = lists_.lower_bound({client, {}});
       entry != lists_.end() && entry->first.client == client; ++entry) {
    List& list = entry->second;
    // An item may be on a list twice: its next place counts, or else its first.
    auto place = places.lower_bound({&list, list.current});
    if (place == places.end() || place->first != &list) place = places.lower_bound({&list, 0});
    if (place == places.end() || place->first != &list) continue;
    const Chunk position = offset / chunk_size;
    moved = moved || place->second != list.current ||
            position / chunks_per_step != list.position / chunks_per_step;
    list.current = place->second;
    list.position = position;
    list.used = now;
  }
  return moved;
}

bool PlaylistPlanner::observe(const Location& location, std::optional<std::uint64_t> version) {
  const auto item = items_.find(location);
  if (item == items_.end() || !item->second.version || item->second.version == version)
    return false;
  chunks_ -= item->second.chunks.size();
  item->second = {
      .size = {}, .version = {}, .chunks = {}, .places = std::move(item->second.places)};
  drop_if_unused(item);
  return true;
}

PlaylistPlanner::Chunks PlaylistPlanner::wanted(const List& list, std::size_t index) const {
  if (index < list.current || index > list.current + settings_.heads) return {};
  Chunks chunks{0, chunks_for(settings_.head)};
  if (index == list.current) {
    // The end moves a step at a time, and leaves half of the RAM or more for the rest.
    const Chunk ahead = chunks_for(std::min(settings_.ahead, settings_.ram / 2));
    const Chunk slack = ahead > chunks_per_step ? list.position % chunks_per_step : 0;
    chunks = {list.position, list.position + ahead - slack};
  }
  if (const auto size = list.items[index]->second.size) {
    chunks.end = std::min(chunks.end, chunks_for(*size));
  }
  return chunks;
}

PlaylistPlanner::Claim PlaylistPlanner::claim(const Item& item, Chunk chunk,
                                              std::size_t distance_needed) const {
  Claim strongest;
  for (const auto& [list, index] : item.places) {
    const auto distance = static_cast<std::ptrdiff_t>(index - list->current);
    Claim own{Claim::needed, 0};
    if (distance < 0) {
      own = {Claim::played, distance};
    } else if (distance == 0 && chunk < list->position) {
      own = {Claim::sent, 0};
    } else if (index > list->current + distance_needed || chunk >= wanted(*list, index).end) {
      own = {Claim::later, -distance};
    }
    strongest = std::max(strongest, own);
  }
  return strongest;
}

void PlaylistPlanner::make_room(std::uint64_t chunks, std::size_t distance_needed,
                                std::vector<ObjectRange>& freed) {
  const std::uint64_t budget = settings_.ram / chunk_size;
  if (chunks_ + chunks <= budget) return;
  // Within a claim, item by item, and each from its last chunk.
  using Victim = std::tuple<Claim, std::size_t, std::int64_t>;
  std::vector<Victim> victims;
  std::vector<Items::iterator> owners;
  for (const Location& location : loaded_) {
    owners.push_back(items_.find(location));
    for (const Chunk chunk : owners.back()->second.chunks) {
      const Claim held_by = claim(owners.back()->second, chunk, distance_needed);
      if (held_by.kind == Claim::needed) continue;
      victims.emplace_back(held_by, owners.size() - 1, -static_cast<std::int64_t>(chunk));
    }
  }
  const std::size_t count = std::min<std::size_t>(victims.size(), chunks_ + chunks - budget);
  std::partial_sort(victims.begin(), victims.begin() + static_cast<std::ptrdiff_t>(count),
                    victims.end());
  victims.resize(count);
  for (const auto& [held_by, owner, negated_chunk] : victims) {
    const auto chunk = static_cast<Chunk>(-negated_chunk);
    freed.push_back({owners[owner]->first, {chunk * chunk_size, chunk_size}});
    owners[owner]->second.chunks.erase(chunk);
    --chunks_;
    drop_if_unused(owners[owner]);
  }
}

std::optional<PlaylistPlanner::Step> PlaylistPlanner::step_of(const ListId& id, List& list,
                                                              Time now, std::size_t& no_room_from) {
  const std::size_t end = std::min(list.items.size(), list.current + no_room_from);
  for (std::size_t index = list.current; index < end; ++index) {
    auto& [location, item] = *list.items[index];
    if (item.retry_at > now) continue;
    auto [first, limit] = wanted(list, index);
    while (first < limit && item.chunks.contains(first)) ++first;
    limit = std::min(limit, first + chunks_per_step);
    Chunk count = 0;
    while (first + count < limit && !item.chunks.contains(first + count)) ++count;
    if (count == 0) continue;

    Step step{id, {}, {location, {}}, {first * chunk_size, count * chunk_size}, ++steps_};
    // Until its size is known, an item gets one chunk of RAM, so that nothing is freed in vain.
    if (!item.size) count = 1;
    make_room(count, index - list.current, step.free);
    const std::uint64_t budget = settings_.ram / chunk_size;
    count = std::min(count, budget - std::min(budget, chunks_));
    if (count == 0 && step.free.empty()) {
      no_room_from = index - list.current;
      return std::nullopt;
    }
    last_served_ = id;
    loaded_.insert(location);
    for (Chunk chunk = first; chunk < first + count; ++chunk, ++chunks_) item.chunks.insert(chunk);
    list.loading = step.serial;
    step.load.range = {first * chunk_size, count * chunk_size};
    return step;
  }
  return std::nullopt;
}

std::optional<PlaylistPlanner::Step> PlaylistPlanner::next(Time now) {
  // Where one list finds no room, no other will for an item as far from its current one.
  std::size_t no_room_from = settings_.heads + 1;
  auto list = lists_.upper_bound(last_served_);
  for (std::size_t tried = 0; tried < lists_.size(); ++tried, ++list) {
    if (list == lists_.end()) list = lists_.begin();
    if (list->second.loading != 0) continue;
    if (auto step = step_of(list->first, list->second, now, no_room_from)) return step;
  }
  return std::nullopt;
}

bool PlaylistPlanner::wants(const Step& step) const {
  const auto item = items_.find(step.load.location);
  if (item == items_.end()) return false;
  const Chunk first = step.load.range.offset / chunk_size;
  const Chunk end = first + chunks_for(step.load.range.length);
  return std::ranges::any_of(item->second.places, [&](const auto& place) {
    const Chunks chunks = wanted(*place.first, place.second);
    return chunks.first < end && first < chunks.end;
  });
}

void PlaylistPlanner::finish(const Step& step, const std::optional<ObjectInfo>& held,
                             std::uint64_t bytes, Time now) {
  const auto list = lists_.find(step.list);
  if (list != lists_.end() && list->second.loading == step.serial) list->second.loading = 0;
  if (held) observe(step.load.location, held->version);
  const auto item = items_.find(step.load.location);
  if (item == items_.end()) return;
  if (held)
    std::tie(item->second.size, item->second.version) = std::pair(held->size, held->version);
  const auto [offset, length] = step.load.range;
  const std::uint64_t expected =
      held ? std::min(length, held->size - std::min(held->size, offset)) : length;
  if (bytes < expected && wants(step)) item->second.retry_at = now + retry_delay;
  const Chunk loaded = bytes < expected ? bytes / chunk_size : chunks_for(expected);
  for (Chunk chunk = loaded; chunk < chunks_for(length); ++chunk) {
    chunks_ -= item->second.chunks.erase(offset / chunk_size + chunk);
  }
  drop_if_unused(item);
}

}  // namespace allot::edge
