#include "cli/command.h"

namespace allot::cli {

Command create_command();
Command put_command();
Command get_command();
Command remove_command();
Command drop_command();
Command import_command();
Command export_command();
Command list_command();
Command set_command();
Command resize_command();
Command serve_command();
Command stat_command();
Command dump_command();
Command verify_command();
Command repair_command();
Command replay_command();
Command demo_command();

std::vector<Command> all_commands() {
  // clang-format off
  return {
      create_command(),
      put_command(),
      get_command(),
      remove_command(),
      drop_command(),
      import_command(),
      export_command(),
      list_command(),
      set_command(),
      resize_command(),
      serve_command(),
      stat_command(),
      dump_command(),
      verify_command(),
      repair_command(),
      replay_command(),
      demo_command(),
  };
  // clang-format on
}

}  // namespace allot::cli
