// The two kinds of ReadQueue on a file.
#pragma once

#include <allot/result.h>

#include <memory>

#include "io/device.h"
#include "io/file_reader.h"

namespace allot::io {

/// Has a ring of its own. Fails if the kernel refuses one.
Result<std::unique_ptr<ReadQueue>> make_ring_read_queue(std::shared_ptr<const FileReader> reader,
                                                        unsigned depth);

/// Reads from the page cache at once, and hands the rest to threads that it starts as needed.
std::unique_ptr<ReadQueue> make_threaded_read_queue(std::shared_ptr<const FileReader> reader,
                                                    unsigned depth);

}  // namespace allot::io
