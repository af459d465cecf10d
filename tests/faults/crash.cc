#include "faults/crash.h"

#include <utility>

#include "faults/checks.h"
#include "faults/workload.h"

namespace allot::test {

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

void allow_for_failure(const Step& step, Model& model) {
  if (step.kind == Step::Kind::resize) return;
  model.apply({step.kind == Step::Kind::read ? Event::Kind::damage : Event::Kind::unflushed_lost});
}

}  // namespace allot::test
