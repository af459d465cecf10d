// Each member's name is a heading. Servers leave out empty members and write other events into the
// same file, so the headings are collected from the lines that have a key.

#include <algorithm>
#include <array>
#include <deque>
#include <unordered_map>

#include "common/text.h"
#include "trace/formats.h"
#include "trace/json_record.h"
#include "trace/record_reader.h"

namespace allot::trace {
namespace {

/// Clients choose the names of headers, so there is no end to them.
constexpr std::size_t most_json_headings = 10'000;

class JsonLinesReader {
 public:
  explicit JsonLinesReader(Sink& sink) : sink_(sink), reader_(sink, Naming::log_field) {}

  void read(std::uint64_t number, std::string_view line) {
    if (const auto problem = json_.parse(line); !problem.empty())
      return reader_.reject(number, problem);
    if (!headings_.empty() && !has_key()) return sink_.skip(number, "the line is of no request");
    for (std::size_t i = 0; i < json_.names().size(); ++i) {
      const auto column = column_of(json_.names()[i]);
      if (!column) continue;
      record_[*column] = json_.values()[i];
      filled_.push_back(*column);
    }
    reader_.read(number, record_);
    for (const auto column : filled_) record_[column] = {};
    filled_.clear();
  }

  void finish() { reader_.finish(); }

 private:
  [[nodiscard]] bool has_key() const {
    return std::ranges::any_of(std::array{Field::key, Field::request}, [&](Field field) {
      const auto column = reader_.columns()[field];
      return column && std::ranges::count(json_.names(), headings_[*column]) > 0;
    });
  }

  std::optional<std::size_t> column_of(std::string_view name) {
    if (const auto found = columns_.find(name); found != columns_.end()) return found->second;
    if (headings_.size() == most_json_headings) return std::nullopt;
    reader_.add_heading(name);
    columns_.emplace(headings_.emplace_back(name), record_.size());
    record_.emplace_back();
    return record_.size() - 1;
  }

  Sink& sink_;
  RecordReader reader_;
  JsonRecord json_;
  /// A deque never moves them, so they can be the keys of the map.
  std::deque<std::string> headings_;
  std::unordered_map<std::string_view, std::size_t> columns_;
  /// Empty between lines.
  std::vector<std::string_view> record_;
  std::vector<std::size_t> filled_;
};

}  // namespace

bool is_json_request(std::string_view line, const ReadOptions& options) {
  JsonRecord json;
  return json.parse(line).empty() &&
         Columns(Naming::log_field, options.columns, json.names()).missing().empty();
}

std::string read_json_lines(Lines& lines, Sink& sink) {
  JsonLinesReader reader(sink);
  do {
    const auto line = common::trim(lines.current());
    if (!line.empty() && line != "[" && line != "]") reader.read(lines.number(), line);
  } while (lines.next());
  reader.finish();
  return "json-lines";
}

}  // namespace allot::trace
