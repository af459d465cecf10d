#include "trace/column_choices.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "common/text.h"

namespace allot::trace {

Result<ColumnChoices> parse_column_choices(std::string_view text) {
  const auto refuse = [](std::string_view part, std::string_view problem) {
    return Error(ErrorCode::invalid_argument, fmt::format("{} {}", common::quote(part), problem));
  };
  ColumnChoices choices;
  for (std::size_t begin = 0; begin <= text.size();) {
    const auto pair = text.substr(begin, text.find(',', begin) - begin);
    begin += pair.size() + 1;
    const auto equals = pair.find('=');
    if (equals == std::string_view::npos)
      return refuse(pair, "is not FIELD=NAME, as in key=url,size=bytes");
    const auto name = common::lower_case(common::trim(pair.substr(0, equals)));
    const auto* const known = std::find(field_names.begin(), field_names.end(), name);
    if (known == field_names.end())
      return refuse(name, fmt::format("is not one of {}", fmt::join(field_names, ", ")));
    const auto field = static_cast<Field>(known - field_names.begin());
    const auto heading = common::trim(pair.substr(equals + 1));
    // Any row that held the number would pass for the header.
    if (common::parse_digits(heading)) {
      return refuse(heading,
                    "is a number, not a heading; for rows with no header, name their cells in "
                    "order, as in --log-format '$time,$key,$size'");
    }
    if (!choices.emplace(field, heading).second) return refuse(name, "is given twice");
  }
  return choices;
}

}  // namespace allot::trace
