#include "open/local_store.h"

#include "local/local_directory.h"
#include "objects/settings.h"
#include "queue/request_queue.h"
#include "util/errors.h"

namespace allot::store {

Status LocalStore::listen(const std::filesystem::path& folder, std::shared_ptr<io::Device> device,
                          std::chrono::milliseconds patience) {
  server_.reset(new remote::Server(*this, std::move(device), patience));
  return server_->listen(folder);
}

void LocalStore::start_serving() {
  if (server_) server_->start_serving();
}

Lookup<DirectoryBackendPtr> LocalStore::directory(std::string_view name, bool creates) {
  using Outcome = Lookup<DirectoryBackendPtr>;
  auto found = gateway_.call<Outcome>(Intent::read, [&]() -> Outcome {
    ALLOT_TRY(check_directory_name(name));
    auto state = engine_->directories().find_as<OpenDirectory>(name);
    if (state == nullptr) return Miss{};
    return {std::make_shared<LocalDirectory>(engine_, std::move(state))};
  });
  if (!found.missed() || !creates) return found;
  return gateway_.call<Outcome>(Intent::write, [&]() -> Outcome {
    Result<std::shared_ptr<OpenDirectory>> state = engine_->create_directory(name);
    if (!state) return state.error();
    return {std::make_shared<LocalDirectory>(engine_, std::move(*state))};
  });
}

Result<std::unique_ptr<QueueBackend>> LocalStore::queue(unsigned depth) {
  return gateway_.call<Result<std::unique_ptr<QueueBackend>>>(
      Intent::read, [&] { return RequestQueue::open(gateway_of(engine_), depth); });
}

Status LocalStore::flush() {
  return gateway_.call<Status>(Intent::read, [&] { return engine_->flush(); });
}

Status LocalStore::resize(std::uint64_t capacity) {
  return gateway_.call<Status>(Intent::write, [&] { return engine_->resize(capacity); });
}

Status LocalStore::set_write_budget(std::uint64_t bytes_per_day) {
  return gateway_.call<Status>(Intent::write, [&] {
    engine_->set_write_budget(bytes_per_day);
    return Status();
  });
}

Status LocalStore::set_ram_tier(std::uint64_t bytes) {
  return gateway_.call<Status>(Intent::read, [&] { return engine_->set_ram_tier(bytes); });
}

Status LocalStore::close() {
  if (gateway_.is_inherited()) return engine_->close();
  const util::Guard lock(close_mutex_);
  if (server_) server_->stop_serving();
  Status closed = engine_->close();
  server_ = nullptr;
  return closed;
}

Result<std::vector<std::string>> LocalStore::directory_names() {
  return gateway_.look([&] {
    std::vector<std::string> names;
    for (const auto& directory : engine_->directories().all()) names.push_back(directory->name);
    return names;
  });
}

Result<Stats> LocalStore::stats(Detail detail) {
  return gateway_.look([&] { return engine_->stats(detail); });
}

Result<Allocation> LocalStore::allocation() {
  return gateway_.look([&] { return engine_->allocation(); });
}

Result<std::vector<OwnedExtents>> LocalStore::owned_extents() {
  return gateway_.look([&] { return engine_->owned_extents(); });
}

Result<RamUse> LocalStore::ram_use() {
  return gateway_.look([&] { return engine_->ram_use(); });
}

Status LocalStore::check_open() {
  return gateway_.call<Status>(Intent::read, [] { return Status(); });
}

}  // namespace allot::store
