#include "faults/machine.h"

#include <cerrno>
#include <utility>

#include "faults/recount.h"
#include "open/open.h"
#include "support/files.h"

namespace allot::test {

Machine::Machine(Remains remains, Threads threads) : now_(std::move(remains)), threads_(threads) {
  if (now_.metadata) write_file(folder_ / store::metadata_file_name, *now_.metadata);
  if (now_.removals) write_file(folder_ / store::removals_file_name, *now_.removals);
}

Remains Machine::after_kill_with_notes() const {
  Remains remains = after_kill();
  if (const auto file = folder_ / store::removals_file_name; std::filesystem::exists(file))
    remains.removals = read_file(file);
  return remains;
}

Machine::~Machine() {
  now_.disk->set_hook([](const Step&) { return EIO; });
}

Status Machine::open(std::uint64_t capacity, Options options) {
  store_.reset();
  options.capacity = capacity;
  if (log) options.log = log;
  options.clock = [] { return Time(std::chrono::days(20'000)); };
  const bool background = threads_ == Threads::running;
  // A life is short, and should still meet flushes that nobody asked for.
  if (background) options.flush_interval = std::chrono::milliseconds(2);
  auto opened = store::open_wired(
      folder_.path(), options,
      {.device = now_.disk, .background = background, .identity = 1, .on_metadata_commit = [this] {
         const auto held = now_.disk->hold();
         now_.metadata = read_file(folder_ / store::metadata_file_name);
       }});
  if (!opened) return opened.error();
  store_ = std::move(*opened);
  recount(*store_);
  return {};
}

Status Machine::recover() {
  Status status = open();
  if (status || status.error().code() == ErrorCode::io) return status;
  return open(limits::min_capacity);
}

}  // namespace allot::test
