#include "faults/crash.h"

#include <utility>

#include "faults/checks.h"
#include "faults/workload.h"
#include "format/ledger.h"

namespace allot::test {
namespace {

/// A store that has been written over once, so that a short run meets the compactor.
Crash aged_store(bool under_pressure) {
  Model model;
  Machine machine;
  must(machine.recover());
  Workload workload(model, 0);
  workload.give_each_directory_a_share(machine.store());
  if (under_pressure) workload.outgrow_the_store();
  for (int i = 0; i < 900; ++i) workload.step(machine.store());
  return {machine.after_kill(), model};
}

}  // namespace

void Crash::check(const Store* uncrashed) && {
  Machine recovered(std::move(remains));
  must(recovered.recover());
  model.check_recovered(recovered.store(), uncrashed);

  Workload workload(model, 0);
  for (std::uint32_t key = 0; key < Model::keys; ++key) workload.remove(recovered.store(), key);
  workload.flush(recovered.store());
  Machine emptied({recovered.after_power_cut(Cut::loses_all, 0).disk});
  must(emptied.open(0, {.mode = OpenMode::read_only}));
  model.check_recovered(emptied.store());
}

std::vector<Crash> starting_points() {
  return {Crash{}, aged_store(false), aged_store(false), aged_store(true)};
}

Remains any_remains(const Machine& machine, std::mt19937_64& random) {
  const auto cut = static_cast<Cut>(random() % 3);
  Remains remains =
      random() % 4 == 0 ? machine.after_kill() : machine.after_power_cut(cut, random());
  std::optional<std::string>& metadata = remains.metadata;
  if (metadata && random() % 6 == 0) (*metadata)[random() % metadata->size()] ^= 16;
  if (random() % 6 == 0) metadata.reset();
  return remains;
}

bool flip_a_written_bit(SimulatedDisk& disk, std::span<const Step> writes,
                        std::mt19937_64& random) {
  if (writes.empty()) return false;
  const Step write = writes[random() % writes.size()];
  const std::uint64_t offset = write.offset + random() % write.size;
  // A store with both superblocks damaged does not open.
  if (offset < format::ledger_offset) return false;
  // Nor does one with both copies of a journal page damaged keep its objects.
  const std::uint64_t in_extent = offset % format::min_extent_size;
  constexpr std::uint64_t kind_and_mirror = 32;
  if (offset < disk.size() &&
      disk.contents().substr(offset - in_extent + kind_and_mirror, 2) == "\2\1")
    return false;
  disk.flip_bit(offset, random() % 8);
  return true;
}

void allow_for_failure(const Step& step, Model& model) {
  if (step.kind == Step::Kind::resize) return;
  model.apply({step.kind == Step::Kind::read ? Event::Kind::damage : Event::Kind::unflushed_lost});
}

}  // namespace allot::test
