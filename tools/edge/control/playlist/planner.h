// Which chunks of which playlists belong in RAM: what to load next, and what to free for it.
//
// It does no I/O and has no clock. It counts a chunk from the moment that it orders the load, so
// what it has ordered and not freed never exceeds its budget.
#pragma once

#include <allot/limits.h>
#include <allot/object.h>
#include <allot/options.h>
#include <allot/result.h>

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "edge/settings/settings.h"

namespace allot::edge {

/// [playlists]
struct PlaylistSettings {
  /// Of the RAM tier.
  std::uint64_t ram = 0;
  /// Of the current item, beyond what has been sent.
  std::uint64_t ahead = 8 * MiB;
  std::uint64_t head = 512 * KiB;
  /// How many of the next items have their heads loaded.
  std::size_t heads = 3;
};

class PlaylistPlanner {
 public:
  static constexpr std::uint64_t chunk_size = 64 * KiB;
  static constexpr std::size_t max_items = 1000;
  static constexpr std::size_t max_lists = 4096;
  static constexpr std::size_t max_lists_of_client = 256;
  /// For the items of all lists, their names included.
  static constexpr std::uint64_t max_list_bytes = 64 * MiB;
  static constexpr std::chrono::hours idle_limit{6};
  static constexpr std::chrono::seconds retry_delay{5};

  /// A client's address, and the name that it gave the list.
  struct ListId {
    std::string client;
    std::string name;

    auto operator<=>(const ListId&) const = default;
  };

  struct ObjectRange {
    Location location;
    Range range;
  };

  struct Step {
    ListId list;
    /// To be freed first, in this order.
    std::vector<ObjectRange> free;
    ObjectRange load;
    /// What to bring into the store for it: `load`, or more.
    Range fetch{};
    std::uint64_t serial = 0;
  };

  struct Progress {
    Location location;
    std::uint64_t ram_bytes = 0;
  };
  struct ListProgress {
    std::vector<Progress> items;
    std::size_t current = 0;
  };

  explicit PlaylistPlanner(const PlaylistSettings& settings) : settings_(settings) {}
  void configure(const PlaylistSettings& settings) { settings_ = settings; }

  /// Replaces the list; with no items, removes it. ErrorCode::limit changes nothing.
  Status post(const ListId& id, const std::vector<Location>& items, std::size_t current, Time now);
  [[nodiscard]] std::optional<ListProgress> view(const ListId& id) const;

  /// The client is being sent the item from `offset` on, which makes it current on its lists.
  /// Returns whether there may be more to load.
  bool sending(const std::string& client, const Location& location, std::uint64_t offset, Time now);
  /// The store holds this version of the item, or none. The chunks of any other have left RAM.
  /// Returns whether it knew of another.
  bool observe(const Location& location, std::optional<std::uint64_t> version);

  /// Lists take turns, and each has one step under way at most, not counting those of a list that
  /// it replaced.
  std::optional<Step> next(Time now);
  /// Whether any list still wants some of what the step loads.
  [[nodiscard]] bool wants(const Step& step) const;
  /// `bytes`, from the start of the step's range, are in RAM. `held` is of the item, if it is held.
  /// Any shortfall is tried again after a delay, unless it is no longer wanted.
  void finish(const Step& step, const std::optional<ObjectInfo>& held, std::uint64_t bytes,
              Time now);

 private:
  using Chunk = std::uint64_t;
  struct List;
  struct Item {
    std::optional<std::uint64_t> size;
    std::optional<std::uint64_t> version;
    std::set<Chunk> chunks;
    /// Each list that it is on, and where.
    std::set<std::pair<List*, std::size_t>> places;
    Time retry_at{};
  };
  struct LocationOrder {
    bool operator()(const Location& a, const Location& b) const {
      return std::tie(a.key, a.directory) < std::tie(b.key, b.directory);
    }
  };
  using Items = std::map<Location, Item, LocationOrder>;
  struct List {
    std::vector<Items::iterator> items;
    std::size_t current = 0;
    /// The chunk of the current item that is being sent.
    Chunk position = 0;
    Time used{};
    /// The serial of its step under way, or 0.
    std::uint64_t loading = 0;
  };
  using Lists = std::map<ListId, List>;
  struct Chunks {
    Chunk first = 0;
    Chunk end = 0;
  };
  /// How soon a chunk is freed: in the order of the kinds, and within one the farthest first.
  struct Claim {
    enum Kind { unlisted, played, later, sent, needed } kind = unlisted;
    std::ptrdiff_t nearness = 0;

    auto operator<=>(const Claim&) const = default;
  };

  void remove(Lists::iterator list);
  void drop_if_unused(Items::iterator item);
  [[nodiscard]] Chunks wanted(const List& list, std::size_t index) const;
  [[nodiscard]] Claim claim(const Item& item, Chunk chunk, std::size_t distance_needed) const;
  std::optional<Step> step_of(const ListId& id, List& list, Time now, std::size_t& no_room_from);
  void make_room(std::uint64_t chunks, std::size_t distance_needed,
                 std::vector<ObjectRange>& freed);

  PlaylistSettings settings_;
  Lists lists_;
  Items items_;
  /// The items that have chunks.
  std::set<Location, LocationOrder> loaded_;
  std::uint64_t chunks_ = 0;
  std::uint64_t list_bytes_ = 0;
  std::uint64_t steps_ = 0;
  ListId last_served_;
};

}  // namespace allot::edge
