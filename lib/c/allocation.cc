// The C interface to a snapshot of the allocator's evidence.
#include "c/boundary.h"

#include <vector>

/// The C structs point into `source`.
struct allot_allocation {
  explicit allot_allocation(allot::Allocation allocation) : source(std::move(allocation)) {
    for (const allot::HitTable& table : source.hit_tables) {
      for (const allot::Candidate& row : table.rows) {
        rows.push_back({table.directory.c_str(), table.directory.size(), row.policy.c_str(),
                        row.capacity, table.requests, row.hits, row.written_bytes});
      }
    }
    for (const allot::Move& move : source.moves) {
      moves.push_back({move.epoch, move.from.c_str(), move.from.size(), move.to.c_str(),
                       move.to.size(), move.bytes, move.from_gain, move.to_gain});
    }
  }

  const allot::Allocation source;
  std::vector<allot_hit_row> rows;
  std::vector<allot_move> moves;
};

allot_status allot_allocation_take(allot_store* store, allot_allocation** allocation,
                                   char** message) {
  return allot::c::guarded(message, [&] {
    auto& handle = allot::c::output(allocation, "allocation");
    handle = new allot_allocation(allot::c::store_of(store).allocation());
  });
}

const allot_hit_row* allot_allocation_row(const allot_allocation* allocation, size_t index) {
  return allocation != nullptr && index < allocation->rows.size() ? &allocation->rows[index]
                                                                  : nullptr;
}

const allot_move* allot_allocation_move(const allot_allocation* allocation, size_t index) {
  return allocation != nullptr && index < allocation->moves.size() ? &allocation->moves[index]
                                                                   : nullptr;
}

void allot_allocation_free(allot_allocation* allocation) { delete allocation; }
