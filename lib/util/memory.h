// For code that has to go on when memory runs out.
#pragma once

#include <allot/result.h>

#include <algorithm>
#include <cstddef>
#include <exception>
#include <new>
#include <utility>

#include "util/mutex.h"

namespace allot::util {

/// Its message is so short that making and copying it allocates nothing.
inline Error out_of_memory() { return {ErrorCode::out_of_memory, "out of memory"}; }

/// False if `work` ran out of memory.
template <typename Work>
bool if_memory_allows(Work work) ALLOT_UNCHECKED {
  try {
    work();
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

/// Turns whatever `work` throws into an error.
template <typename Outcome, typename Work>
Outcome without_exceptions(Work work) {
  try {
    return work();
  } catch (const std::bad_alloc&) {
    return out_of_memory();
  } catch (const std::exception& exception) {
    Error error = out_of_memory();
    if_memory_allows([&] { error = {ErrorCode::internal, exception.what()}; });
    return Outcome(std::move(error));
  }
}

/// The error of `failed`, as another type of outcome.
template <typename Outcome>
Outcome error_of(const auto& failed) {
  return without_exceptions<Outcome>([&] { return failed.error(); });
}

/// Runs `work`, and `undo` if that throws.
template <typename Work, typename Undo>
decltype(auto) or_undo(Work work, Undo undo) ALLOT_UNCHECKED {
  try {
    return work();
  } catch (...) {
    undo();
    throw;
  }
}

/// After this, appending `count` elements cannot fail.
template <typename Container>
void reserve_more(Container& container, std::size_t count = 1) {
  if (container.capacity() - container.size() < count)
    container.reserve(container.size() + std::max(count, container.size()));
}

}  // namespace allot::util
