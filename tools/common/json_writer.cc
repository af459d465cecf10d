#include "common/json_writer.h"

#include <fmt/format.h>

#include <cmath>
#include <ostream>

#include "common/text.h"

namespace allot::common {

JsonWriter& JsonWriter::end() {
  out_ << closers_.back();
  closers_.pop_back();
  if (closers_.empty()) out_ << '\n';
  first_ = closers_.empty();
  return *this;
}

JsonWriter& JsonWriter::field(std::string_view name, std::string_view text) {
  write(name, json_string(text));
  if (name.empty() || is_utf8(text)) return *this;
  return write(std::string(name) + "_hex", json_string(hex(text)));
}

JsonWriter& JsonWriter::field(std::string_view name, double number) {
  return write(name, std::isfinite(number) ? fmt::format("{}", number) : "null");
}

JsonWriter& JsonWriter::open(std::string_view name, char opener, char closer) {
  write(name, {&opener, 1});
  closers_ += closer;
  first_ = true;
  return *this;
}

JsonWriter& JsonWriter::write(std::string_view name, std::string_view json) {
  if (!first_) out_ << ',';
  first_ = false;
  if (closers_.ends_with('}')) out_ << json_string(name) << ':';
  out_ << json;
  return *this;
}

}  // namespace allot::common
