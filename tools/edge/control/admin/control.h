#pragma once

#include <memory>

#include "edge/extension.h"

namespace allot::edge {

/// Catalogues, selection, preloading, delivery counts and the routes of the admin listener.
/// The extension is also a NodeControl.
std::unique_ptr<Extension> make_control();

}  // namespace allot::edge
