// A command is data: its parser, --help, the man page and shell completion all follow from it.
// To add one, write a file in commands/ and a line in command_list.cc.
#pragma once

#include <allot/result.h>

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "common/failure.h"

namespace allot::cli {

/// A command that cannot go on throws common::Failure instead, which also exits with 2.
enum class Exit {
  done = 0,
  negative = 1,  ///< A miss, a declined put, or damage found.
  error = 2,
};

struct Parameter {
  /// "STORE" for a positional argument, "--capacity" for an option.
  std::string name;
  /// What an option takes, such as "SIZE"; empty for a flag.
  std::string value;
  std::string help;
  bool required = false;
  /// If there are any, nothing else is accepted.
  std::vector<std::string> choices{};

  [[nodiscard]] bool is_option() const { return name.starts_with('-'); }
  [[nodiscard]] bool is_flag() const { return is_option() && value.empty(); }
};

/// What the user gave, by Parameter::name.
class Arguments {
 public:
  using Values = std::map<std::string, std::string, std::less<>>;
  explicit Arguments(Values values) : values_(std::move(values)) {}

  [[nodiscard]] bool has(std::string_view name) const { return values_.contains(name); }
  /// Empty if it was not given.
  [[nodiscard]] std::string text(std::string_view name) const {
    const auto found = values_.find(name);
    return found == values_.end() ? std::string() : found->second;
  }
  /// As in `parsed("--min", common::parse_size)`. A failure names the parameter.
  template <typename T>
  [[nodiscard]] std::optional<T> parsed(std::string_view name,
                                        Result<T> (*parse)(std::string_view)) const {
    if (!has(name)) return std::nullopt;
    auto result = parse(text(name));
    if (!result) throw common::Failure(std::string(name) + ": " + result.error().message());
    return *std::move(result);
  }

 private:
  Values values_;
};

struct Command {
  std::string name;
  /// One short line, with no full stop.
  std::string summary;
  /// Paragraphs, with a newline between them.
  std::string details;
  std::vector<Parameter> parameters;
  std::vector<std::string> examples;
  /// Results go to std::cout.
  Exit (*run)(const Arguments&);
};

/// In the order of --help.
std::vector<Command> all_commands();

}  // namespace allot::cli
