// What `allot dump` can show. Each reads STORE and --json, and has a line in dump.cc.
#pragma once

#include "cli/command.h"

namespace allot::cli {

Exit dump_superblock(const Arguments& arguments);
Exit dump_extents(const Arguments& arguments);
Exit dump_records(const Arguments& arguments);
Exit dump_hit_table(const Arguments& arguments);
Exit dump_moves(const Arguments& arguments);
Exit dump_metadata(const Arguments& arguments);

}  // namespace allot::cli
