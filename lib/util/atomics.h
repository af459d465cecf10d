#pragma once

#include <atomic>

namespace allot::util {

template <typename T>
void lower_to(std::atomic<T>& value, T bound) {
  for (T seen = value; bound < seen && !value.compare_exchange_weak(seen, bound);) {
  }
}

}  // namespace allot::util
