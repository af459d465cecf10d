#include "cli/damage_output.h"

#include <iostream>

#include "cli/shared.h"

namespace allot::cli {

void print_damage(const std::vector<inspect::Damage>& found) {
  for (const inspect::Damage& damage : found) {
    std::cout << name_of(damage.structure);
    if (damage.offset) std::cout << " at offset " << *damage.offset;
    if (damage.extent) std::cout << ", extent " << raw(*damage.extent);
    if (damage.directory) std::cout << ", directory " << common::quote(*damage.directory);
    if (damage.key) std::cout << ", key " << common::quote(*damage.key);
    std::cout << ": " << common::printable_message(damage.problem) << '\n';
  }
}

void write_damage(common::JsonWriter& json, const std::vector<inspect::Damage>& found) {
  json.array("damage");
  for (const inspect::Damage& damage : found) {
    json.object()
        .field("structure", name_of(damage.structure))
        .field("problem", damage.problem)
        .field("offset", damage.offset)
        .field("extent", damage.extent ? std::optional(raw(*damage.extent)) : std::nullopt)
        .field("directory", damage.directory)
        .field("key", damage.key)
        .end();
  }
  json.end();
}

}  // namespace allot::cli
