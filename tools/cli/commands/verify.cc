#include "inspect/verify.h"

#include <iostream>

#include "cli/damage_output.h"
#include "cli/progress.h"
#include "cli/shared.h"
#include "inspect/image.h"

namespace allot::cli {
namespace {

inspect::Findings verify_store(const std::string& folder) {
  const auto device = must(inspect::open_to_read(folder));
  Progress progress("verifying", Progress::Unit::bytes, device->size());
  return must(inspect::verify(device, folder, [&](std::uint64_t bytes) { progress.add(bytes); }));
}

Exit run_verify(const Arguments& arguments) {
  const inspect::Findings findings = verify_store(arguments.text("STORE"));
  const bool sound = findings.damage.empty();
  if (arguments.has("--json")) {
    common::JsonWriter json(std::cout);
    json.object()
        .field("sound", sound)
        .field("closed", findings.closed)
        .field("records", findings.records)
        .field("retired_extents", findings.retired_extents);
    write_damage(json, findings.damage);
    json.end();
  } else {
    print_damage(findings.damage);
    std::cout << "checked " << count_of(findings.records, "record") << ": "
              << (sound ? "no damage"
                        : count_of(findings.damage.size(), "problem") + "; run allot repair")
              << '\n';
    if (findings.retired_extents > 0) {
      std::cout << "retired after I/O errors: " << count_of(findings.retired_extents, "extent")
                << '\n';
    }
  }
  return sound ? Exit::done : Exit::negative;
}

}  // namespace

Command verify_command() {
  return {
      .name = "verify",
      .summary = "Check every byte in use, and say what is damaged and where",
      .details =
          "It changes nothing, and works beside a live writer. It exits with 1 if it finds damage.",
      .parameters = {store_parameter(), json_parameter()},
      .examples = {"allot verify cache"},
      .run = run_verify,
  };
}

}  // namespace allot::cli
