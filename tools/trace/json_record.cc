#include "trace/json_record.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "common/text.h"

namespace allot::trace {
namespace {

/// A name is repeated in those of all members inside it, so its size bounds the memory.
constexpr std::size_t longest_member_name = 256;
constexpr std::size_t most_members = 10'000;
constexpr std::size_t deepest_nesting = 100;

/// Handles the events of nlohmann's parser, which then builds no tree.
class Flattener {
 public:
  Flattener(std::string& text, std::vector<std::size_t>& ends) : text_(text), ends_(ends) {}

  bool null() { return add({}); }
  bool boolean(bool value) { return add(value ? "true" : "false"); }
  bool number_integer(std::int64_t value) { return add(std::to_string(value)); }
  bool number_unsigned(std::uint64_t value) { return add(std::to_string(value)); }
  bool number_float(double /*value*/, const std::string& text) { return add(text); }
  bool string(const std::string& text) { return add(text); }
  bool binary(const nlohmann::json::binary_t& /*bytes*/) { return add({}); }

  bool start_object(std::size_t /*size*/) { return enter(false); }
  bool start_array(std::size_t /*size*/) { return enter(true); }
  bool end_object() { return leave(); }
  bool end_array() { return leave(); }
  bool key(const std::string& name) {
    name_.resize(levels_.back().name_size);
    if (levels_.size() > 1) name_ += '.';
    name_ += name;
    return true;
  }

  bool parse_error(std::size_t position, const std::string& /*token*/,
                   const std::exception& /*error*/) {
    return stop(fmt::format("the JSON is not valid near byte {}", position));
  }
  [[nodiscard]] const std::string& problem() const { return problem_; }

 private:
  struct Level {
    std::size_t name_size = 0;
    bool is_array = false;
    /// The values that come now are not kept.
    bool is_closed = false;
  };

  /// Whether the value that starts now is kept.
  bool takes_value() {
    Level& level = levels_.back();
    const bool is_kept = !level.is_closed;
    if (level.is_array) level.is_closed = true;
    return is_kept && name_.size() <= longest_member_name;
  }

  bool add(std::string_view value) {
    if (!takes_value()) return true;
    if (ends_.size() == 2 * most_members) return stop("the object has over 10,000 members");
    ends_.push_back(text_.append(name_).size());
    ends_.push_back(text_.append(value).size());
    return true;
  }

  bool enter(bool is_array) {
    if (levels_.size() == deepest_nesting) return stop("the JSON is nested over 100 deep");
    const bool is_kept = levels_.empty() || takes_value();
    levels_.push_back({name_.size(), is_array, !is_kept});
    return true;
  }

  bool leave() {
    levels_.pop_back();
    return true;
  }

  bool stop(std::string problem) {
    problem_ = std::move(problem);
    return false;
  }

  std::string& text_;
  std::vector<std::size_t>& ends_;
  std::string name_;
  std::vector<Level> levels_;
  std::string problem_;
};

}  // namespace

std::string JsonRecord::parse(std::string_view line) {
  text_.clear();
  ends_.clear();
  names_.clear();
  values_.clear();
  line = common::trim(line);
  if (line.starts_with('[') || line.starts_with(',')) line = common::trim(line.substr(1));
  if (line.ends_with(']') || line.ends_with(',')) line.remove_suffix(1);
  if (!line.starts_with('{')) return "not a JSON object";
  Flattener flattener(text_, ends_);
  if (!nlohmann::json::sax_parse(line.begin(), line.end(), &flattener)) return flattener.problem();
  std::size_t begin = 0;
  for (const auto end : ends_) {
    (names_.size() == values_.size() ? names_ : values_).emplace_back(&text_[begin], end - begin);
    begin = end;
  }
  return {};
}

}  // namespace allot::trace
