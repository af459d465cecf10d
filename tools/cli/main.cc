#include <allot/store.h>
#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <iostream>

#include "cli/command.h"
#include "cli/help.h"
#include "cli/parse.h"
#include "cli/shared.h"

namespace allot::cli {
namespace {

/// If one of them were closed, the store's file would take its number, and with it our output.
void occupy_standard_streams() {
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    // Open the wrong way round, so that using it still fails.
    if (::fcntl(stream, F_GETFD) < 0)
      ::open("/dev/null", stream == STDIN_FILENO ? O_WRONLY : O_RDONLY);
  }
}

Exit dispatch(std::vector<std::string> words) {
  const auto commands = all_commands();
  if (words.empty()) {
    std::cerr << overview_help(commands);
    return Exit::error;
  }
  if (words.size() == 2 && words[0] == "help") words = {words[1], "--help"};
  const auto name = words.front();
  if (name == "--help" || name == "-h" || name == "help") {
    std::cout << overview_help(commands);
    return Exit::done;
  }
  if (name == "--version") {
    std::cout << "allot " << version() << '\n';
    return Exit::done;
  }
  const auto command = std::ranges::find(commands, name, &Command::name);
  if (command == commands.end()) {
    throw common::Failure(common::quote(name) + " is not a command; see allot --help");
  }
  const auto arguments = parse(*command, {words.begin() + 1, words.end()});
  if (arguments) return command->run(*arguments);
  std::cout << command_help(*command);
  return Exit::done;
}

}  // namespace
}  // namespace allot::cli

int main(int argc, char** argv) {
  namespace cli = allot::cli;
  cli::occupy_standard_streams();
  // Past `ulimit -f` a write should fail, so that the command can say so and clean up.
  (void)std::signal(SIGXFSZ, SIG_IGN);
  try {
    const auto exit = cli::dispatch({argv + 1, argv + argc});
    if (!std::cout.flush()) throw allot::common::system_failure("standard output");
    return static_cast<int>(exit);
  } catch (const std::bad_alloc&) {
    cli::complain("out of memory");
  } catch (const std::exception& failure) {
    cli::complain(failure.what());
  }
  return static_cast<int>(cli::Exit::error);
}
