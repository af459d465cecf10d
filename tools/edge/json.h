// JSON that a lack of memory cannot turn into the end of the process.
//
// nlohmann::json's destructor allocates for each container that is not empty. So the node builds
// and copies none: it reads through ParsedJson, and writes through json_text.
#pragma once

#include <nlohmann/json.hpp>
#include <sstream>
#include <stdexcept>
#include <string>
#include <string_view>

#include "common/json_writer.h"

namespace allot::edge {

class ParsedJson {
 public:
  struct TrailingText : std::runtime_error {
    using std::runtime_error::runtime_error;
  };

  ParsedJson() = default;
  ParsedJson(const ParsedJson&) = delete;
  ParsedJson& operator=(const ParsedJson&) = delete;
  ~ParsedJson() { clear_from_leaves(json_, max_depth); }

  /// Once. It throws the library's errors, or TrailingText.
  const nlohmann::json& parse(std::string_view text) {
    // Unlike json::parse, this builds in place, and destroys nothing if it fails.
    std::istringstream in{std::string(text)};
    in >> json_ >> std::ws;
    if (!in.eof()) throw TrailingText("more follows its value");
    return json_;
  }

 private:
  /// Bounds the recursion. No valid message comes near it.
  static constexpr int max_depth = 64;

  static void clear_from_leaves(nlohmann::json& json, int depth) {
    if (!json.is_structured() || depth == 0) return;
    for (nlohmann::json& element : json) clear_from_leaves(element, depth - 1);
    json.clear();
  }

  nlohmann::json json_;
};

/// An object, whose fields `write` gives to a JsonWriter.
template <typename Write>
std::string json_text(const Write& write) {
  std::ostringstream out;
  out.exceptions(std::ios::badbit);
  common::JsonWriter json(out);
  write(json.object());
  json.end();
  std::string text = out.str();
  text.pop_back();  // The writer ends the line.
  return text;
}

}  // namespace allot::edge
