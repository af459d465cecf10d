// A client's read of a large range. The owner only says where the parts lie. The client reads them
// from the data file, and asks for any that is not there or does not verify.
#pragma once

#include <functional>

#include "client/attachment.h"

namespace allot::client {

/// Asks the owner for a range of the same key, or of the same Reader.
using Locate = std::function<Asked<Lookup<store::Located>>(Range, store::Counted)>;

/// Completes what the owner has answered for `range`. `into` is the caller's memory, or null.
Asked<Lookup<Object>> finish_read(Attachment& attachment, Asked<Lookup<store::Located>> answer,
                                  Range range, char* into, const Locate& locate);

}  // namespace allot::client
