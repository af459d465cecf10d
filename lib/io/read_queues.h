// The two kinds of ReadQueue on a file.
#pragma once

#include <allot/result.h>

#include <memory>

#include "io/aio.h"
#include "io/device.h"
#include "io/file_reader.h"

namespace allot::io {

/// Reads from the page cache at once, or through one of `aios` if that is not null, and hands the
/// rest to a thread that has a ring. Fails if the kernel refuses the thread or the ring.
Result<std::unique_ptr<ReadQueue>> make_ring_read_queue(std::shared_ptr<const FileReader> reader,
                                                        std::shared_ptr<AioPool> aios,
                                                        unsigned depth);

/// Reads from the page cache at once, and hands the rest to threads that it starts as needed.
std::unique_ptr<ReadQueue> make_threaded_read_queue(std::shared_ptr<const FileReader> reader,
                                                    unsigned depth);

}  // namespace allot::io
