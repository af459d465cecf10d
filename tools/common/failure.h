// In the tools an error ends the command, so it travels as an exception. The library throws none.
#pragma once

#include <allot/result.h>

#include <cerrno>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "common/text.h"

namespace allot::common {

class Failure : public std::runtime_error {
 public:
  explicit Failure(std::string_view message) : std::runtime_error(printable_message(message)) {}
};

/// "THING: No such file or directory".
inline Failure system_failure(std::string_view thing, int code = errno) {
  return Failure(std::string(thing) + ": " + std::generic_category().message(code));
}

inline void must(const Status& status) {
  if (!status) throw Failure(status.error().message());
}

template <typename T>
T must(Result<T> result) {
  if (!result) throw Failure(result.error().message());
  return *std::move(result);
}

/// Passes on a Lookup or PutResult that is not an error.
template <typename Outcome>
Outcome unless_failed(Outcome outcome) {
  if (outcome.failed()) throw Failure(outcome.error().message());
  return outcome;
}

}  // namespace allot::common
