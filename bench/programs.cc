#include "programs.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <sstream>
#include <stdexcept>
#include <system_error>

#include "io/descriptor.h"

namespace allot::bench {
namespace {

pid_t spawn_program(const std::vector<std::string>& command, const io::Descriptor& output) {
  std::vector<char*> arguments;
  for (const std::string& word : command) arguments.push_back(const_cast<char*>(word.c_str()));
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_adddup2(&actions, output.get(), STDOUT_FILENO);
  pid_t child = 0;
  const int error =
      ::posix_spawnp(&child, arguments[0], &actions, nullptr, arguments.data(), environ);
  ::posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::system_error(error, std::generic_category(), command[0]);
  return child;
}

}  // namespace

std::string run_program(const std::vector<std::string>& command, int expected_signal) {
  std::array<int, 2> ends{};
  if (::pipe2(ends.data(), O_CLOEXEC) != 0) throw std::system_error(errno, std::generic_category());
  const io::Descriptor input(ends[0]);
  const pid_t child = spawn_program(command, io::Descriptor(ends[1]));
  std::string output;
  std::array<char, 4096> buffer{};
  ssize_t count = 0;
  while ((count = TEMP_FAILURE_RETRY(::read(input.get(), buffer.data(), buffer.size()))) > 0) {
    output.append(buffer.data(), static_cast<std::size_t>(count));
  }
  int status = 0;
  TEMP_FAILURE_RETRY(::waitpid(child, &status, 0));
  if (status != 0 && !(WIFSIGNALED(status) && WTERMSIG(status) == expected_signal)) {
    throw std::runtime_error(command[0] + " failed");
  }
  return output;
}

RunningProgram::RunningProgram(const std::vector<std::string>& command)
    : child_(spawn_program(command, io::Descriptor(::open("/dev/null", O_WRONLY | O_CLOEXEC)))) {}

RunningProgram::~RunningProgram() {
  ::kill(child_, SIGKILL);
  TEMP_FAILURE_RETRY(::waitpid(child_, nullptr, 0));
}

int run_interruptibly(const std::function<int()>& work) {
  sigset_t awaited;
  sigset_t before;
  sigemptyset(&awaited);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP, SIGCHLD}) sigaddset(&awaited, signal);
  ::sigprocmask(SIG_BLOCK, &awaited, &before);
  const pid_t child = ::fork();
  if (child < 0) throw std::system_error(errno, std::generic_category());
  ::setpgid(child, child);
  if (child == 0) {
    ::sigprocmask(SIG_SETMASK, &before, nullptr);
    const int status = work();
    std::fflush(nullptr);
    std::_Exit(status);
  }
  int signal = 0;
  siginfo_t ended{};
  // It is left unreaped, so that its group's id is not given to another meanwhile.
  do {
    ::sigwait(&awaited, &signal);
    ::waitid(P_PID, child, &ended, WEXITED | WNOHANG | WNOWAIT);
  } while (signal == SIGCHLD && ended.si_pid == 0);
  ::kill(-child, SIGKILL);
  int status = 0;
  ::waitpid(child, &status, 0);
  return WIFEXITED(status) ? WEXITSTATUS(status)
                           : 128 + (signal == SIGCHLD ? WTERMSIG(status) : signal);
}

Sample run_fio(const std::filesystem::path& file, std::vector<std::string> options) {
  options.insert(options.begin(), {"fio", "--name=limit", "--thread", "--filename=" + file.string(),
                                   "--output-format=terse", "--terse-version=3"});
  std::istringstream line(run_program(options));
  std::vector<std::string> fields;
  for (std::string field; std::getline(line, field, ';');) fields.push_back(field);
  constexpr std::size_t read_iops = 7;
  constexpr std::size_t write_iops = 48;
  return {std::stod(fields.at(read_iops)) + std::stod(fields.at(write_iops))};
}

}  // namespace allot::bench
