#pragma once

#include <allot/result.h>

#include <cerrno>
#include <string>
#include <system_error>

namespace allot::util {

/// "`what`: the system's words for `error`".
inline Error system_error(const std::string& what, int error) {
  const ErrorCode code = error == ENOSPC || error == EDQUOT ? ErrorCode::no_space : ErrorCode::io;
  return {code, what + ": " + std::generic_category().message(error)};
}

/// Becomes the type of outcome that is returned. A Status does so without allocating.
struct Failure {
  Status& outcome;
  template <typename Returned>
  operator Returned() const {
    if constexpr (std::is_same_v<Returned, Status>) return std::move(outcome);
    return outcome.error();
  }
};

}  // namespace allot::util

/// Returns the error of a Status, if it has one.
#define ALLOT_TRY(...)                                                                   \
  do {                                                                                   \
    if (allot::Status tried = (__VA_ARGS__); !tried) return allot::util::Failure{tried}; \
  } while (false)
