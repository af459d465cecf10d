#include "faults/machine.h"

#include <cerrno>
#include <utility>

#include "recovery/wiring.h"
#include "support/files.h"

namespace allot::test {

Machine::Machine(Remains remains) : now_(std::move(remains)) {
  if (now_.metadata) write_file(folder_ / store::metadata_file_name, *now_.metadata);
}

Machine::~Machine() {
  now_.disk->set_hook([](const Step&) { return EIO; });
}

Status Machine::open(std::uint64_t capacity, Options options) {
  store_.reset();
  options.capacity = capacity;
  options.clock = [] { return Time(std::chrono::days(20'000)); };
  auto opened = store::open_wired(
      folder_.path(), options,
      {.device = now_.disk, .background = false, .identity = 1, .on_metadata_commit = [this] {
         now_.metadata = read_file(folder_ / store::metadata_file_name);
       }});
  if (!opened) return opened.error();
  store_ = std::move(*opened);
  return {};
}

Status Machine::recover() {
  Status status = open();
  if (status || status.error().code() == ErrorCode::io) return status;
  return open(limits::min_capacity);
}

}  // namespace allot::test
