#include "trace/columns.h"

#include <fmt/format.h>

#include <algorithm>
#include <tuple>
#include <utility>

#include "common/text.h"
#include "trace/cell.h"
#include "trace/http_cell.h"
#include "trace/timestamp.h"
#include "trace/usual_names.h"

namespace allot::trace {
namespace {

/// A response may as well be a duration, and a code that of anything.
bool seldom_names_status(std::string_view heading) { return is_among(" response code ", heading); }

bool could_be_status(std::string_view heading, std::string_view value) {
  if (seldom_names_status(heading))
    return is_among(" 200 204 206 301 302 304 400 401 403 404 500 502 503 ", value);
  return parse_status_cell(value) || value.find_first_not_of("0-") == std::string_view::npos;
}

}  // namespace

Columns::Columns(Naming naming, const ColumnChoices& choices, Values headings)
    : naming_(naming), choices_(&choices), headings_(headings.begin(), headings.end()) {
  match({});
}

void Columns::match(Values record) {
  const auto first = std::exchange(matched_, headings_.size());
  for (const auto& [field, name] : *choices_) {
    if (name.empty() || (*this)[field]) continue;
    if (const auto column = find(name, first)) assign(field, *column);
  }
  std::vector<std::tuple<Field, std::size_t, std::size_t, bool>> candidates;
  for (auto column = first; column < headings_.size(); ++column) {
    const auto name = find_usual_name(bare_word(headings_[column]));
    if (name && !choices_->contains(name->field) && !is_used(column))
      candidates.emplace_back(name->field, name->rank, column, name->is_doubtful);
  }
  std::ranges::sort(candidates);
  for (const auto& [field, rank, column, is_doubtful] : candidates) {
    if (!(*this)[field] && (!is_doubtful || is_believable(field, column, record)))
      assign(field, column);
  }
  // One odd first row must not hide a table's statuses. Its reader allows for other kinds.
  if (naming_ != Naming::table) return;
  for (const auto& [field, rank, column, is_doubtful] : candidates) {
    if (field == Field::status && !(*this)[field] && !seldom_names_status(headings_[column]))
      assign(field, column);
  }
}

void Columns::assign(Field field, std::size_t column) {
  columns_.at(static_cast<std::size_t>(field)) = column;
  const std::string_view heading = headings_[column];
  if (field == Field::key) {
    prefers_request_line_ = !choices_->contains(field) &&
                            is_among(" url uri path requestpath documenturi id ", heading);
  } else if (field == Field::size) {
    has_value_sizes_ = is_among(" valuesize valuesizebytes ", heading);
    has_whole_sizes_ = is_among(" objectsize objsize ", heading);
  } else if (field == Field::ttl) {
    lifetime_unit_ = find_usual_name(bare_word(heading)).value_or(UsualName()).unit;
  }
}

bool Columns::is_believable(Field field, std::size_t column, Values record) const {
  const auto value_in = [&](std::size_t at) {
    return at < record.size() ? record[at] : std::string_view();
  };
  const auto value = value_in(column);
  const bool is_table = naming_ == Naming::table;
  const auto& self = *this;
  switch (field) {
    case Field::key:  // A log's id is that of the request.
      return is_table && !choices_->contains(Field::request);
    case Field::request:
      return !is_table || !self[Field::key] || value.find(" HTTP/") != std::string_view::npos;
    case Field::query:
      return !is_table;
    case Field::client:
      return is_address(without_port(value));
    case Field::host:  // Log shippers put the client there, or the name of their own machine.
      if (is_table) return false;
      if (naming_ == Naming::variable || headings_[column] == "authority") return true;
      return value.find('.') != std::string_view::npos &&
             (!is_address(value) || self[Field::client]);
    case Field::length:
      return self[Field::offset].has_value();
    case Field::operation:
      return !self[Field::method] && parse_operation_cell(value);
    case Field::status:
      return naming_ == Naming::variable || could_be_status(headings_[column], value);
    case Field::time:
      return !is_table || parse_timestamp(value);
    case Field::date:
      return !self[Field::time] ||
             parse_timestamp(fmt::format("{} {}", value, value_in(*self[Field::time])));
    default:
      return true;
  }
}

bool Columns::is_used(std::size_t column) const {
  return std::ranges::count(columns_, std::optional(column)) > 0;
}

std::optional<std::size_t> Columns::find(std::string_view name, std::size_t from) const {
  const auto word = bare_word(name);
  std::optional<std::size_t> alike;
  for (auto column = from; column < headings_.size(); ++column) {
    if (headings_[column] == name) return column;
    if (!alike && !word.empty() && bare_word(headings_[column]) == word) alike = column;
  }
  return alike;
}

std::vector<Field> Columns::missing() const {
  const auto& self = *this;
  // Another column does not stand in for one that was asked for.
  const auto is_asked_for = [&](Field field) {
    return choices_->contains(field) && !choices_->at(field).empty();
  };
  const bool has_range = self[Field::offset] && self[Field::length];
  std::vector<Field> fields;
  if (!self[Field::key] && (is_asked_for(Field::key) || !self[Field::request]))
    fields.push_back(Field::key);
  if (!self[Field::size] && (is_asked_for(Field::size) || (!self[Field::sent] && !has_range)))
    fields.push_back(Field::size);
  return fields;
}

}  // namespace allot::trace
