// Undoes what the first bytes of an input show was done to it. The input must outlive the source.
#pragma once

#include "trace/input.h"

namespace allot::trace {

/// From gzip or zstd, of any number of members. Anything else passes unchanged.
Source decompressed(Input& input);

/// From UTF-16 or UTF-32, in either byte order. Anything else passes unchanged.
Source as_utf8(Input& input);

}  // namespace allot::trace
