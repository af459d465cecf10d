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

}  // namespace allot::util
