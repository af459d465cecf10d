// Mends what has a second copy or can be worked out again, and drops the rest of the damage.
#pragma once

#include "inspect/verify.h"

namespace allot::inspect {

struct Repair {
  Findings before;
  Findings after;
};

/// `device` is open for writing. A store without damage is left untouched.
Result<Repair> repair(const std::shared_ptr<io::Device>& device,
                      const std::filesystem::path& folder, const OnProgress& on_progress = {});

}  // namespace allot::inspect
