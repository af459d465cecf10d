#include "cli/shared.h"
#include "cli/transfer.h"

namespace allot::cli {
namespace {

Exit run_put(const Arguments& arguments) {
  const auto name = directory_argument(arguments);
  const auto key = key_argument(arguments);
  Uploader uploader(arguments);
  const auto file = common::File::input(arguments.has("FILE") ? arguments.text("FILE") : "-");
  if (file.bytes_left() > limits::max_object_size) {
    throw Failure(file.name() + ": is over the limit of 1 TiB for an object");
  }

  Store store = share_store(arguments, OpenMode::open);
  const bool stored = uploader.put(store, name, key, file);
  must(store.close());
  return stored ? Exit::done : Exit::negative;
}

}  // namespace

Command put_command() {
  return {
      .name = "put",
      .summary = "Store an object",
      .details =
          "Creates the directory on first use. The object may be larger than RAM, up to "
          "1 TiB. If the store declines it, the exit status is 1 and the key is left with "
          "no value.",
      .parameters = {store_parameter(),
                     directory_parameter(),
                     key_parameter(),
                     {"FILE", "", "The object's bytes. Default, or -: standard input"},
                     Uploader::pin_parameter(),
                     Uploader::ttl_parameter(),
                     Uploader::cost_parameter(),
                     direct_io_parameter()},
      .examples = {"allot put cache images logo.png logo.png --pin",
                   "date | allot put cache pages /now --ttl 10m"},
      .run = run_put,
  };
}

}  // namespace allot::cli
