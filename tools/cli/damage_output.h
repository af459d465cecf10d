// How verify and repair show what they found.
#pragma once

#include <vector>

#include "common/json_writer.h"
#include "inspect/verify.h"

namespace allot::cli {

/// One line each, on standard output.
void print_damage(const std::vector<inspect::Damage>& found);
void write_damage(common::JsonWriter& json, const std::vector<inspect::Damage>& found);

}  // namespace allot::cli
