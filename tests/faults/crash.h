// What a crash leaves, and what the promises then allow.
#pragma once

#include "faults/machine.h"
#include "faults/model.h"

namespace allot::test {

struct Crash {
  Remains remains;
  Model model;

  /// Recovers, and checks every key. Then removes them all and cuts the power again, which shows
  /// any old version that the recovery only hid. Throws if a promise is broken.
  void check(const Store* uncrashed = nullptr) &&;
};

/// What the model must allow once `step` has failed.
void allow_for_failure(const Step& step, Model& model);

}  // namespace allot::test
