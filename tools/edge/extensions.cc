#include "edge/extension.h"

namespace allot::edge {

std::vector<std::unique_ptr<Extension>> make_extensions() {
  std::vector<std::unique_ptr<Extension>> extensions;
  return extensions;
}

}  // namespace allot::edge
