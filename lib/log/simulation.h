// For a simulated store: the records without their values, in RAM, and a device that holds nothing.
#pragma once

#include <memory>

#include "io/device.h"
#include "log/medium.h"

namespace allot::log {

/// Values keep their sizes, and their bytes are undefined.
std::unique_ptr<Medium> make_simulated_medium();

/// Keeps only what lies before the first extent. The rest reads as zeros.
std::shared_ptr<io::Device> make_empty_device();

}  // namespace allot::log
