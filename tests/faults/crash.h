// What a crash leaves, and what the promises then allow.
#pragma once

#include <random>
#include <span>
#include <vector>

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

/// For seeded runs: no store yet, stores with room, and a full one.
std::vector<Crash> starting_points();

/// A kill or any power cut, at this moment. It may also cost or damage the metadata.
Remains any_remains(const Machine& machine, std::mt19937_64& random);

/// Aimed by write and not by byte, so that small structures are hit often. False without writes.
bool flip_a_written_bit(SimulatedDisk& disk, std::span<const Step> writes, std::mt19937_64& random);

/// What the model must allow once `step` has failed.
void allow_for_failure(const Step& step, Model& model);

}  // namespace allot::test
