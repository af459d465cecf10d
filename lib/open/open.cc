
#include "open/open.h"
#include "api/access.h"
#include "engine/engine.h"
#include "meta/database.h"
#include "objects/settings.h"
#include "open/local_store.h"
#include "recovery/files.h"
#include "remote/server.h"
#include "util/errors.h"

namespace allot::store {
namespace {

// A crash during a resize leaves the file too long, and an accident may leave it too short.
Status restore_file_size(io::Device& device, const format::Superblock& superblock,
                         const Options& options) {
  if (options.mode == OpenMode::read_only || device.size() == superblock.geometry.capacity)
    return {};
  return device.resize(superblock.geometry.capacity);
}

Result<std::shared_ptr<Engine>> start_engine(const std::filesystem::path& path,
                                             const Options& options, const Wiring& wiring) {
  const Result<DataFile> file = open_data_file(path, options, wiring);
  if (!file) return file.error();
  const Result<format::Superblock> superblock =
      log::read_superblock(*file->device, path / data_file_name);
  if (!superblock) return superblock.error();
  ALLOT_TRY(restore_file_size(*file->device, *superblock, options));

  const util::DeleteAtHome deleter;
  std::shared_ptr<Engine> engine(new Engine(path, options, wiring, file->device, *superblock),
                                 deleter);
  ALLOT_TRY(engine->start(*superblock, file->is_new));
  return engine;
}

}  // namespace

Result<Store> open_wired(const std::filesystem::path& path, const Options& options,
                         const Wiring& wiring) {
  return util::without_exceptions<Result<Store>>([&]() -> Result<Store> {
    ALLOT_TRY(check_options(options));
    ALLOT_TRY(meta::check_lmdb());
    Result<std::shared_ptr<Engine>> engine = start_engine(path, options, wiring);
    if (!engine) return engine.error();
    if (options.capacity != 0 && options.capacity != (*engine)->capacity() &&
        options.mode != OpenMode::read_only) {
      ALLOT_TRY((*engine)->resize(options.capacity));
    }
    Store store = Access::make<Store>(std::make_shared<LocalStore>(*engine));
    if (options.control_socket) {
      // Its handle does not own the engine, which ends the server before all else.
      auto server =
          std::make_shared<remote::Server>(Access::make<Store>(std::make_shared<LocalStore>(
              std::shared_ptr<Engine>(std::shared_ptr<void>(), engine->get()))));
      ALLOT_TRY(server->start(path));
      (*engine)->close_first(std::move(server));
    }
    return store;
  });
}

}  // namespace allot::store

allot::Result<allot::Store> allot::Store::open(const std::filesystem::path& path,
                                               const Options& options) {
  return store::open_wired(path, options, {});
}
