// Splits lines by a pattern in the form of nginx's log_format: text with variables, "$status".
#pragma once

#include <allot/result.h>

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace allot::trace {

class LineLayout {
 public:
  /// How far a value may reach if a space follows it in the pattern.
  enum class Reach {
    next_text,  ///< Up to all the text that follows it, so it may hold spaces.
    one_word,   ///< For a layout that must tell its own lines from others.
  };
  static Result<LineLayout> parse(std::string_view pattern, Reach reach);

  /// The names, without "$". Valid while the layout is.
  [[nodiscard]] std::vector<std::string_view> variables() const;
  /// Gives a value for each variable, or says where the line departs from the pattern. The line may
  /// go on after the pattern ends. It never goes back, so its time is linear.
  std::string split(std::string_view line, std::vector<std::string_view>& values) const;

 private:
  struct Variable {
    std::string name;
    /// Up to the next variable. A space stands for any run of spaces and tabs.
    std::string text_after{};
    /// How many spaces the value has if nothing encloses it.
    std::size_t spaces = 0;
  };
  /// Where the value at the front of `rest` ends, and where the next starts.
  struct Cut {
    std::size_t value_end = 0;
    std::size_t next = 0;
  };
  [[nodiscard]] std::optional<Cut> cut(const Variable& variable, std::string_view rest) const;

  std::string text_before_;
  std::vector<Variable> variables_;
  Reach reach_ = Reach::next_text;
};

}  // namespace allot::trace
