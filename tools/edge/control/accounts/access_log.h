// access_log = "FILE": a line for each request, in the combined format.
#pragma once

#include <memory>
#include <string>

#include "edge/extension.h"

namespace allot::edge {

/// Quotes, backslashes and all bytes that are not printable ASCII become \xNN, as in nginx.
/// With `timed`, the outcome and the seconds taken follow.
std::string access_log_line(const Delivery& delivery, bool timed = false);

std::unique_ptr<Extension> make_access_log();

}  // namespace allot::edge
