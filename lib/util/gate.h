// Lets close() wait for the calls in progress and turn away later ones, without a shared lock.
#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <thread>

#include "util/thread_stripe.h"

namespace allot::util {

class Gate {
 public:
  /// True while it holds the gate open.
  class Pass {
   public:
    explicit Pass(Gate& gate) : inside_(gate.stripes_[thread_stripe()].inside) {
      inside_.fetch_add(1);
      admitted_ = !gate.closed_.load();
    }
    Pass(Pass&&) = delete;
    ~Pass() { inside_.fetch_sub(1, std::memory_order_release); }

    explicit operator bool() const { return admitted_; }

   private:
    std::atomic<int>& inside_;
    bool admitted_;
  };

  /// False if it was closed already.
  bool close() {
    if (closed_.exchange(true)) return false;
    for (const Stripe& stripe : stripes_)
      while (stripe.inside.load() != 0) std::this_thread::sleep_for(std::chrono::microseconds(100));
    return true;
  }

 private:
  struct alignas(cache_line) Stripe {
    std::atomic<int> inside{0};
  };
  std::array<Stripe, stripe_count> stripes_;
  std::atomic<bool> closed_{false};
};

}  // namespace allot::util
