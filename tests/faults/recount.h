// Counts what a store holds afresh, from its index and its extents, and compares every account that
// the store keeps as it goes.
#pragma once

#include <allot/store.h>

namespace allot::test {

/// No call may be in progress; the store's own threads are made to wait. It does no I/O, so a run
/// with faults takes the same steps with it. Throws std::logic_error, naming the account.
void recount(const Store& store);

}  // namespace allot::test
