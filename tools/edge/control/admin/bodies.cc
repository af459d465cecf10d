#include "edge/control/admin/bodies.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "common/text.h"
#include "edge/control/catalogue/manifest.h"
#include "edge/json.h"

namespace allot::edge {
namespace {

using JsonBody = nlohmann::json;

/// Thrown and caught within this file, as the JSON library's own errors are.
class BadBody : public std::runtime_error {
  using std::runtime_error::runtime_error;
};

void expect_fields(const JsonBody& object, std::initializer_list<std::string_view> known) {
  if (!object.is_object()) {
    throw BadBody(fmt::format("expected an object with the fields {}",
                              fmt::join(known.begin(), known.end(), ", ")));
  }
  for (const auto& field : object.items()) {
    if (std::ranges::count(known, field.key()) > 0) continue;
    throw BadBody(fmt::format("unknown field {}; the fields are {}", common::quote(field.key()),
                              fmt::join(known.begin(), known.end(), ", ")));
  }
}

const JsonBody& field_of(const JsonBody& object, const char* name,
                         bool (JsonBody::*has_type)() const noexcept, std::string_view type) {
  const auto field = object.find(name);
  if (field == object.end()) throw BadBody(fmt::format("\"{}\" is missing", name));
  if (!((*field).*has_type)()) throw BadBody(fmt::format("\"{}\" must be {}", name, type));
  return *field;
}

std::string text_field(const JsonBody& object, const char* name) {
  return field_of(object, name, &JsonBody::is_string, "a string").get<std::string>();
}

std::uint64_t number_field(const JsonBody& object, const char* name, std::uint64_t most) {
  const auto number =
      field_of(object, name, &JsonBody::is_number_unsigned, "a whole number").get<std::uint64_t>();
  if (number > most) throw BadBody(fmt::format("\"{}\" must be at most {}", name, most));
  return number;
}

Time time_field(const JsonBody& object, const char* name) {
  const JsonBody& field = field_of(object, name, &JsonBody::is_primitive, "a time");
  const auto time = parse_time(field.is_string() ? field.get<std::string>() : field.dump());
  if (!time) throw BadBody(fmt::format("\"{}\": {}", name, time.error().message()));
  return *time;
}

std::vector<std::string> texts_field(const JsonBody& object, const char* name) {
  std::vector<std::string> texts;
  for (const JsonBody& text : field_of(object, name, &JsonBody::is_array, "an array")) {
    if (!text.is_string()) throw BadBody(fmt::format("\"{}\" must hold only strings", name));
    texts.push_back(text.get<std::string>());
  }
  return texts;
}

template <typename Read>
auto read_body(std::string_view body, const Read& read) -> Result<decltype(read(JsonBody{}))> {
  try {
    return read(ParsedJson().parse(body));
  } catch (const BadBody& bad) {
    return Error(ErrorCode::invalid_argument, bad.what());
  } catch (const ParsedJson::TrailingText& bad) {
    return Error(ErrorCode::invalid_argument, std::string("the body is not JSON: ") + bad.what());
  } catch (const JsonBody::exception& bad) {
    const std::string_view what = bad.what();
    return Error(ErrorCode::invalid_argument,
                 "the body is not JSON: " + common::shorten(what.substr(what.find(' ') + 1), 200));
  }
}

template <typename Read>
auto read_one_or_many(std::string_view body, const Read& read) {
  return read_body(body, [&](const JsonBody& json) {
    std::vector<decltype(read(json))> all;
    if (!json.is_array()) return decltype(all){read(json)};
    try {
      for (const JsonBody& element : json) all.push_back(read(element));
    } catch (const BadBody& bad) {
      throw BadBody(fmt::format("element {}: {}", all.size(), bad.what()));
    }
    return all;
  });
}

}  // namespace

Result<std::vector<Notice>> parse_notices(std::string_view body, Time now) {
  return read_one_or_many(body, [&](const JsonBody& json) {
    expect_fields(json, {"name", "size", "updated", "deleted"});
    Notice notice{text_field(json, "name")};
    notice.deleted = json.contains("deleted") &&
                     field_of(json, "deleted", &JsonBody::is_boolean, "true or false").get<bool>();
    if (notice.deleted) return notice;
    notice.size = number_field(json, "size", limits::max_object_size);
    notice.updated = json.contains("updated") ? time_field(json, "updated") : now;
    return notice;
  });
}

Result<std::vector<NamedPin>> parse_pins(std::string_view body) {
  return read_one_or_many(body, [](const JsonBody& json) {
    expect_fields(json, {"name", "until"});
    const Time until = time_field(json, "until");
    return NamedPin{text_field(json, "name"), until};
  });
}

Result<PurgeBody> parse_purge(std::string_view body) {
  return read_body(body, [](const JsonBody& json) {
    expect_fields(json, {"directory", "names", "prefixes", "tags", "soft"});
    if (json.size() == json.count("soft") || (json.contains("directory") && json.size() > 1)) {
      throw BadBody(R"(give either "directory" alone, or "names", "prefixes" or "tags")");
    }
    PurgeBody purge;
    if (json.contains("directory")) purge.directory = text_field(json, "directory");
    if (json.contains("names")) purge.names = texts_field(json, "names");
    if (json.contains("prefixes")) purge.prefixes = texts_field(json, "prefixes");
    if (json.contains("tags")) purge.tags = texts_field(json, "tags");
    purge.soft = json.contains("soft") &&
                 field_of(json, "soft", &JsonBody::is_boolean, "true or false").get<bool>();
    for (const std::string& tag : purge.tags) {
      if (tag.empty() || tag.size() > 1024 || tag.find_first_of(" \t,") != std::string::npos) {
        throw BadBody("a tag has 1 to 1024 bytes, and no spaces or commas");
      }
      if (tag.ends_with('*')) throw BadBody("a tag is matched whole, so it cannot end in *");
    }
    return purge;
  });
}

Result<PlaylistBody> parse_playlist(std::string_view body) {
  return read_body(body, [](const JsonBody& json) {
    expect_fields(json, {"items", "current"});
    PlaylistBody list{texts_field(json, "items")};
    if (list.items.empty()) throw BadBody("\"items\" is empty; to end a list, delete it");
    if (json.contains("current")) {
      list.current = number_field(json, "current", list.items.size() - 1);
    }
    return list;
  });
}

Response error_response(int status, std::string_view message) {
  return json_response(status, "{\"error\":" + common::json_string(message) + "}\n");
}

Response error_response(const Error& error) {
  const int status = error.code() == ErrorCode::invalid_argument ? 400
                     : error.code() == ErrorCode::limit          ? 413
                                                                 : 503;
  return error_response(status, error.message());
}

}  // namespace allot::edge
