#include "inspect/repair.h"

#include <iostream>

#include "cli/damage_output.h"
#include "cli/progress.h"
#include "cli/shared.h"
#include "inspect/image.h"
#include "io/file_device.h"
#include "recovery/wiring.h"

namespace allot::cli {
namespace {

inspect::Repair repair_store(const std::filesystem::path& folder) {
  must(inspect::open_to_read(folder));
  const auto device = must(io::open_file_device(folder / store::data_file_name, {}));
  Progress progress("checking", Progress::Unit::bytes, std::nullopt);
  return must(inspect::repair(device, folder, [&](std::uint64_t bytes) { progress.add(bytes); }));
}

Exit run_repair(const Arguments& arguments) {
  const auto [before, after] = repair_store(arguments.text("STORE"));
  print_damage(before.damage);
  if (!after.damage.empty()) {
    std::cout << "still damaged:\n";
    print_damage(after.damage);
    return negative("some damage remains; check the device, and export what can be read");
  }
  std::cout << (before.damage.empty() ? "no damage"
                                      : "repaired " + count_of(before.damage.size(), "problem"))
            << '\n';
  return Exit::done;
}

}  // namespace

Command repair_command() {
  return {
      .name = "repair",
      .summary = "Mend a damaged store, and drop the objects that cannot be saved",
      .details =
          "It rebuilds the metadata, superblocks, headers and summaries, drops damaged records "
          "and retires unreadable extents. No writer may have the store open. It exits with 1 if "
          "damage remains.",
      .parameters = {store_parameter()},
      .examples = {"allot repair cache"},
      .run = run_repair,
  };
}

}  // namespace allot::cli
