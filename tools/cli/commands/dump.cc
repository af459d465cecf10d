#include "cli/commands/dump.h"

#include <algorithm>
#include <array>

#include "cli/shared.h"

namespace allot::cli {
namespace {

struct DumpSubject {
  std::string_view name;
  std::string_view help;
  Exit (*run)(const Arguments&);
};

constexpr std::array dump_subjects{
    DumpSubject{"superblock", "both copies of the data file's header", dump_superblock},
    DumpSubject{"extents", "the state and owner of each extent", dump_extents},
    DumpSubject{"records", "every record on disk, dead and damaged ones too", dump_records},
    DumpSubject{"hit-table", "the hits that each capacity and policy would have had",
                dump_hit_table},
    DumpSubject{"moves", "the latest moves of capacity, with the gains behind them", dump_moves},
    DumpSubject{"metadata", "every entry of the LMDB file, decoded", dump_metadata},
};

Exit run_dump(const Arguments& arguments) {
  return std::ranges::find(dump_subjects, arguments.text("SUBJECT"), &DumpSubject::name)
      ->run(arguments);
}

}  // namespace

Command dump_command() {
  Command command{
      .name = "dump",
      .summary = "Show a store's inner state",
      .details = "It changes nothing, and works beside a live writer.",
      .parameters = {store_parameter(), {"SUBJECT", "", "What to show", true}, json_parameter()},
      .examples = {"allot dump cache hit-table", "allot dump cache moves --json"},
      .run = run_dump,
  };
  for (const auto& subject : dump_subjects) {
    command.parameters[1].choices.emplace_back(subject.name);
    command.details.append("\n").append(subject.name).append(": ").append(subject.help).append(".");
  }
  return command;
}

}  // namespace allot::cli
