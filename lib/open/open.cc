
#include "open/open.h"
#include "api/access.h"
#include "client/shared_store.h"
#include "engine/engine.h"
#include "meta/database.h"
#include "objects/settings.h"
#include "open/local_store.h"
#include "policy/policies.h"
#include "recovery/files.h"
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

Result<std::shared_ptr<StoreBackend>> open_local(const std::filesystem::path& path,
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
  auto store = std::make_shared<LocalStore>(engine);
  const bool writes = options.mode != OpenMode::read_only;
  if (writes && (options.control_socket || options.shared)) {
    const Status listens = store->listen(path, file->device, wiring.patience);
    if (!listens && wiring.must_listen) return listens.error();
  }
  // Another process may have used it since this one created it.
  ALLOT_TRY(engine->start(*superblock, file->is_new && superblock->sequence_limit == 1));
  if (writes && options.capacity != 0 && options.capacity != engine->capacity())
    ALLOT_TRY(engine->resize(options.capacity));
  store->start_serving();
  return {std::move(store)};
}

Result<std::shared_ptr<StoreBackend>> open_shared(const std::filesystem::path& path,
                                                  Options options, const Wiring& wiring) {
  if (path.empty()) return open_local(path, options, wiring);
  const bool only_reads = options.mode == OpenMode::read_only;
  if (options.mode == OpenMode::create) {
    // Once it is there, another process may well become its owner first.
    const Result<DataFile> file = open_data_file(path, options, wiring);
    if (!file && file.error().code() != ErrorCode::in_use) return file.error();
    options.mode = OpenMode::open_or_create;
  }
  // A child that is forked while another thread makes this list would wait for it for ever.
  (void)policy::all();
  // The process may change its folder before it takes over.
  const std::filesystem::path folder = std::filesystem::absolute(path);
  auto store = std::make_shared<client::SharedStore>(
      client::Contact{folder, wiring.patience, only_reads}, options.clock, [=](bool is_first) {
        if (is_first) return open_local(path, options, wiring);
        Options as_it_is = options;
        as_it_is.mode = OpenMode::open;
        as_it_is.capacity = 0;
        return open_local(folder, as_it_is, wiring);
      });
  const Result<client::Link::Way> way = store->link().way();
  if (!way) return way.error();
  if (way->attachment && options.capacity != 0 && !only_reads) {
    const Result<Stats> totals = store->stats(Detail::totals);
    if (!totals) return totals.error();
    if (totals->capacity != options.capacity) ALLOT_TRY(store->resize(options.capacity));
  }
  return {std::move(store)};
}

}  // namespace

Result<Store> open_wired(const std::filesystem::path& path, const Options& options,
                         const Wiring& wiring) {
  return util::without_exceptions<Result<Store>>([&]() -> Result<Store> {
    ALLOT_TRY(check_options(options));
    ALLOT_TRY(meta::check_lmdb());
    auto backend =
        options.shared ? open_shared(path, options, wiring) : open_local(path, options, wiring);
    if (!backend) return backend.error();
    return Access::make<Store>(std::move(*backend));
  });
}

}  // namespace allot::store

allot::Result<allot::Store> allot::Store::open(const std::filesystem::path& path,
                                               const Options& options) {
  return store::open_wired(path, options, {});
}
