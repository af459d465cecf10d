// A step of the build: prints the man page or a completion script from the commands' definitions.

#include <allot/store.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <iostream>
#include <map>

#include "cli/command.h"
#include "cli/help.h"

namespace allot::cli {
namespace {

std::string with_replacements(std::string_view text,
                              const std::map<char, std::string_view>& table) {
  std::string result;
  for (const char c : text) result += table.contains(c) ? table.at(c) : std::string_view(&c, 1);
  return result;
}

std::string roff(std::string_view text) {
  return "\\&" + with_replacements(
                     text, {{'\\', "\\e"}, {'-', "\\-"}, {'\'', "\\(aq"}, {'\n', "\n.PP\n\\&"}});
}

std::string man_page(const std::vector<Command>& commands) {
  auto page = fmt::format(
      ".TH ALLOT 1 \"\" \"allot {}\"\n.nh\n.ad l\n.SH NAME\nallot \\- {}\n.SH SYNOPSIS\n.nf\n",
      version(), tagline);
  for (const auto& command : commands) {
    page += fmt::format("\\fBallot {}\\fR {}\n", command.name, roff(synopsis(command)));
  }
  page += fmt::format(
      ".fi\n.SH DESCRIPTION\n{}\n.PP\n{}\n.SH COMMANDS\n",
      roff("A store holds objects in named directories. It measures what each directory would gain "
           "from more space, and moves the space there.\nResults go to standard output; errors, "
           "and progress on a terminal, go to standard error. A command that writes has flushed "
           "when it exits."),
      roff(conventions));
  for (const auto& command : commands) {
    page += fmt::format(".SS allot {} {}\n{}\n", command.name, roff(synopsis(command)),
                        roff(command.summary + ". " + command.details));
    for (const auto& parameter : command.parameters) {
      page += fmt::format(".TP\n\\fB{}\\fR\n{}.\n", roff(label(parameter)),
                          roff(explanation(parameter)));
    }
    page += ".PP\n.EX\n";
    for (const auto& example : command.examples) page += roff(example) + '\n';
    page += ".EE\n";
  }
  return page;
}

/// Which paths a parameter takes: 'd' for folders, 'f' for files, or 0.
char path_kind(const Parameter& parameter) {
  const auto& value = parameter.is_option() ? parameter.value : parameter.name;
  if (value == "STORE" || value == "FOLDER") return 'd';
  return value == "FILE" || value == "TRACE" ? 'f' : '\0';
}

/// Arguments for compgen.
std::string bash_source(const Parameter& parameter) {
  if (const char kind = path_kind(parameter)) return fmt::format("-{}", kind);
  if (parameter.name == "DIRECTORY") return "directories";
  return fmt::format("{}", fmt::join(parameter.choices, " "));
}

std::string bash_completion(const std::vector<Command>& commands) {
  std::string names;
  std::string cases;
  for (const auto& command : commands) {
    names += command.name + ' ';
    std::string options;
    std::string takes;
    int position = 0;
    for (const auto& parameter : command.parameters) {
      if (parameter.is_option()) options += parameter.name + ' ';
      if (parameter.is_flag()) continue;
      takes += fmt::format("[{}]='{}' ",
                           parameter.is_option() ? parameter.name : std::to_string(position++),
                           bash_source(parameter));
    }
    cases +=
        fmt::format("    {}) options='{}--help' takes=({}) ;;\n", command.name, options, takes);
  }
  return R"bash(# shellcheck shell=bash
_allot() {
  local current=${COMP_WORDS[COMP_CWORD]} options option='' word name positionals=()
  local -A takes
  COMPREPLY=()
  if ((COMP_CWORD == 1)); then
    mapfile -t COMPREPLY < <(compgen -W ')bash" +
         names + R"bash(--help --version' -- "$current")
    return
  fi
  case ${COMP_WORDS[1]} in
)bash" + cases +
         R"bash(    *) return ;;
  esac
  for word in "${COMP_WORDS[@]:2:COMP_CWORD-2}"; do
    if [[ $word == = ]]; then continue
    elif [[ $option ]]; then option=''
    elif [[ $word != --* ]]; then positionals+=("$word")
    elif [[ ${takes[$word]+set} ]]; then option=$word
    fi
  done
  [[ $current != = ]] || current=''
  local source=${takes[${option:-${#positionals[@]}}]-$options}
  [[ $option || $current != -* ]] || source=$options
  case $source in
    -d | -f)
      compopt -o filenames 2>/dev/null
      mapfile -t COMPREPLY < <(compgen "$source" -- "$current") ;;
    directories)
      # Not through compgen -W, which would run commands that a directory's name spells out.
      while IFS= read -r name; do
        [[ $name != "$current"* ]] || COMPREPLY+=("$(printf %q "$name")")
      done < <("${COMP_WORDS[0]}" list "${positionals[0]/#\~/$HOME}" 2>/dev/null) ;;
    *) mapfile -t COMPREPLY < <(compgen -W "$source" -- "$current") ;;
  esac
}
complete -F _allot allot
)bash";
}

std::string zsh_text(std::string_view text) {
  return with_replacements(text, {{'\'', R"('\'')"}, {':', "\\:"}, {'[', "\\["}, {']', "\\]"}});
}

std::string zsh_specification(const Parameter& parameter) {
  if (parameter.is_flag()) return fmt::format("{}[{}]", parameter.name, zsh_text(parameter.help));
  std::string action = " ";
  if (const char kind = path_kind(parameter)) action = kind == 'd' ? "_files -/" : "_files";
  if (parameter.name == "DIRECTORY") action = "_allot_directories";
  if (!parameter.choices.empty()) action = fmt::format("({})", fmt::join(parameter.choices, " "));
  if (parameter.is_option()) {
    return fmt::format("{}=[{}]:{}:{}", parameter.name, zsh_text(parameter.help), parameter.value,
                       action);
  }
  return fmt::format("{}{}:{}", parameter.required ? ":" : "::", parameter.name, action);
}

std::string zsh_completion(const std::vector<Command>& commands) {
  std::string summaries;
  std::string cases;
  for (const auto& command : commands) {
    summaries += fmt::format("    '{}:{}'\n", command.name, zsh_text(command.summary));
    cases += fmt::format("  {}) _arguments -S '--help[Show help]'", command.name);
    for (const auto& parameter : command.parameters) {
      cases += fmt::format(" \\\n    '{}'", zsh_specification(parameter));
    }
    cases += " ;;\n";
  }
  return R"zsh(#compdef allot

local program=$words[1]

_allot_directories() {
  compadd -- ${(f)"$($program list ${(Q)line[1]/#\~/$HOME} 2>/dev/null)"}
}

if ((CURRENT == 2)); then
  local -a summaries=(
)zsh" + summaries +
         R"zsh(  )
  _describe command summaries
  return
fi
shift words
((CURRENT--))
case $words[1] in
)zsh" + cases +
         "esac\n";
}

}  // namespace
}  // namespace allot::cli

int main(int argc, char** argv) {
  namespace cli = allot::cli;
  const std::map<std::string_view, std::string (*)(const std::vector<cli::Command>&)> outputs{
      {"man", cli::man_page}, {"bash", cli::bash_completion}, {"zsh", cli::zsh_completion}};
  if (argc != 2 || !outputs.contains(argv[1])) {
    std::cerr << "usage: allot-describe man|bash|zsh\n";
    return 2;
  }
  return (std::cout << outputs.at(argv[1])(cli::all_commands())).flush() ? 0 : 2;
}
