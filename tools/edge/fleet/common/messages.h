// What nodes ask each other. No answer makes a node ask anyone else, so no request can loop.
//
//   request:  signature of the rest, recipient's NodeId, nonce, kind, fields
//   answer:   signature of the request's signature and the fields, fields
#pragma once

#include <allot/limits.h>

#include <cstdint>
#include <string>
#include <vector>

#include "edge/fleet/common/member.h"

namespace allot::edge::fleet {

inline constexpr std::string_view peer_path = "/_allot/peer";

/// The most bytes of an object in one answer.
inline constexpr std::uint64_t chunk_size = 256 * KiB;
inline constexpr std::size_t max_batch_entries = 16'384;
inline constexpr std::uint64_t max_message_size = 512 * KiB;

enum class Kind : std::uint64_t { ping = 1, announce, locate, borrow, read, give_back };

/// Names a loan: an object that its holder keeps for the length of a transfer.
enum class Ticket : std::uint64_t { none = 0 };

/// How much of the fleet's log of changes a node has applied.
struct Position {
  std::uint64_t log = 0;
  std::uint64_t offset = 0;

  static void fields(auto& self, auto& visit) { visit(self.log, self.offset); }
  bool operator==(const Position&) const = default;
};

struct Done {
  static void fields(auto& /*self*/, auto& /*visit*/) {}
};

struct Ping : Done {
  static constexpr Kind kind = Kind::ping;

  struct Answer {
    Position position;
    bool healthy = false;
    static void fields(auto& self, auto& visit) { visit(self.position, self.healthy); }
  };
};

/// Tells a home what a node has come to hold, and what it holds no longer.
struct Announce {
  static constexpr Kind kind = Kind::announce;
  NodeId holder = NodeId::none;
  std::vector<ObjectId> held{};
  std::vector<ObjectId> dropped{};
  static void fields(auto& self, auto& visit) { visit(self.holder, self.held, self.dropped); }

  using Answer = Done;
};

struct Locate {
  static constexpr Kind kind = Kind::locate;
  ObjectId object{};
  static void fields(auto& self, auto& visit) { visit(self.object); }

  struct Answer {
    std::vector<NodeId> holders;
    static void fields(auto& self, auto& visit) { visit(self.holders); }
  };
};

/// Asks a holder for the bytes from `offset` to `end`, and for the first of them at once.
struct Borrow {
  static constexpr Kind kind = Kind::borrow;
  std::string directory{};
  std::string key{};
  /// If not empty, no other version will do.
  std::string validator{};
  /// A holder that has not come this far may hold what was purged, and refuses.
  Position position{};
  std::uint64_t offset = 0;
  std::uint64_t end = 0;
  std::uint64_t first_bytes = 0;
  static void fields(auto& self, auto& visit) {
    visit(self.directory, self.key, self.validator, self.position, self.offset, self.end,
          self.first_bytes);
  }

  struct Answer {
    bool confirmed = false;
    /// None if `bytes` is all that it has to give.
    Ticket ticket = Ticket::none;
    std::string metadata{};
    std::string validator{};
    std::uint64_t size = 0;
    /// It holds everything from the offset up to here.
    std::uint64_t held_end = 0;
    std::string bytes{};
    static void fields(auto& self, auto& visit) {
      visit(self.confirmed, self.ticket, self.metadata, self.validator, self.size, self.held_end,
            self.bytes);
    }
  };
};

struct Read {
  static constexpr Kind kind = Kind::read;
  Ticket ticket = Ticket::none;
  std::uint64_t offset = 0;
  std::uint64_t length = 0;
  static void fields(auto& self, auto& visit) { visit(self.ticket, self.offset, self.length); }

  struct Answer {
    /// Empty if they cannot be read.
    std::string bytes;
    static void fields(auto& self, auto& visit) { visit(self.bytes); }
  };
};

struct GiveBack {
  static constexpr Kind kind = Kind::give_back;
  Ticket ticket = Ticket::none;
  static void fields(auto& self, auto& visit) { visit(self.ticket); }

  using Answer = Done;
};

}  // namespace allot::edge::fleet
