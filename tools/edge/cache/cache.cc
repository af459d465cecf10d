#include "edge/cache/cache.h"

#include "common/text.h"

namespace allot::edge {

Traffic Meters::read() const {
  return {.requests = requests,
          .hits = hits,
          .sent_bytes = sent_bytes,
          .origin_requests = origin_requests,
          .origin_failures = origin_failures,
          .origin_bytes = origin_bytes,
          .peer_bytes = peer_bytes,
          .background_bytes = background_bytes,
          .store_errors = store_errors,
          .open_connections = open_connections,
          .client_fetches = client_fetches};
}

Cache::Cache(const std::filesystem::path& folder, Log& shared_log, Hooks all_hooks,
             std::vector<DeliveryWatcher*> storeless_watchers)
    : log(shared_log),
      hooks(std::move(all_hooks)),
      watchers_without_store(std::move(storeless_watchers)),
      pending_changes_(folder) {}

void Cache::attach(Store opened) {
  store = std::move(opened);
  part_size = store->part_size();
  count_directories();
}

void Cache::drop_for_client(const Location& location) {
  if (const auto dropped = drop(location, true); !dropped) report(dropped.error());
}

void Cache::settle_pending_changes() {
  pending_changes_.settle([this](const std::vector<Location>& changed) {
    for (const Location& location : changed) drop_for_client(location);
    return static_cast<bool>(store->flush());
  });
}

void Cache::open() {
  const std::lock_guard lock(opening_);
  settle_pending_changes();
  is_open_ = true;
}

void Cache::drop_pending_changes() {
  const std::shared_lock lock(opening_);
  if (is_open_) settle_pending_changes();
}

void Cache::close(std::function<void()> tell_owner) {
  const std::lock_guard lock(opening_);
  is_open_ = false;
  tell_owner_ = std::move(tell_owner);
}

void Cache::invalidate(const Location& location) {
  if (const std::shared_lock lock(opening_); is_open_) return drop_for_client(location);
  const std::lock_guard lock(opening_);
  if (is_open_) return drop_for_client(location);
  if (!tell_owner_) return pending_changes_.add(location);
  pending_changes_.pass_on(location);
  tell_owner_();
}

std::optional<Directory> Cache::make_directory(const Settings& settings, std::string_view name,
                                               bool for_an_error) {
  // Clients choose paths: requests for nonsense must not use up all directories.
  constexpr std::size_t max_directories = 50'000;
  constexpr std::size_t max_directories_for_errors = 100;
  if (auto found = store->find_directory(name)) return *found;
  if (directory_count_ >= (for_an_error ? max_directories_for_errors : max_directories)) {
    return std::nullopt;
  }
  auto created = store->directory(name);
  if (!created) {
    report(created.error());
    return std::nullopt;
  }
  ++directory_count_;
  const Status configured = created->configure(settings.rules_of(name).allocation.over({}, {}));
  if (!configured) report(configured.error());
  return *created;
}

Status Cache::apply(const Settings& settings, const Settings* previous) {
  const std::uint64_t size = settings.store_options.capacity;
  if (previous != nullptr && size != 0 && size != previous->store_options.capacity) {
    if (Status status = store->resize(size); !status) return status;
  }
  capacity = store->stats().capacity;
  std::vector<std::string> names = store->directory_names();
  for (const auto& [name, rules] : settings.directories) names.push_back(name);
  for (const Rule& rule : settings.rules) {
    if (!rule.directory.empty()) names.push_back(rule.directory);
  }
  for (const std::string& name : names) {
    const auto directory = store->directory(name);
    if (!directory) return directory.error();
    // What the file never spoke of stays as `allot set` left it.
    const DirectorySettings wanted = settings.rules_of(name).allocation.over(
        directory->settings(),
        previous != nullptr ? previous->rules_of(name).allocation : FixedAllocation{});
    if (directory->settings() == wanted) continue;
    if (const Status status = directory->configure(wanted); !status) {
      return Error(status.error().code(),
                   "directory " + common::quote(name) + ": " + status.error().message());
    }
  }
  return {};
}

Lookup<Reader> Cache::peek(std::string_view directory, std::string_view key) {
  const auto found = store->find_directory(directory);
  if (found.failed()) return found.error();
  if (!found || key.size() > limits::max_key_size) return Miss{};
  return found->peek(key);
}

Result<bool> Cache::drop(const Location& location, bool by_client) {
  fetches.fence(location.directory, location.key);
  const auto directory = store->find_directory(location.directory);
  if (directory.failed()) return directory.error();
  const bool storable = directory && location.key.size() <= limits::max_key_size;
  Result<bool> removed = storable ? directory->remove(location.key) : Result<bool>(false);
  for (StoreWatcher* watcher : hooks.store_watchers) watcher->on_dropped(location, by_client);
  return removed;
}

Status Cache::purge(std::string_view directory) {
  fetches.fence(directory);
  const auto found = store->find_directory(directory);
  if (found.failed()) return found.error();
  return found ? found->purge() : Status();
}

Status Cache::drop_if(const std::string& directory,
                      const std::function<bool(std::string_view key)>& chosen) {
  Status outcome;
  const auto consider = [&](std::string_view stored_key) {
    const std::string_view key = stored_key.substr(0, stored_key.find('\n'));
    if (!chosen(key)) return;
    const auto dropped = drop({directory, std::string(key)}, false);
    if (!dropped) outcome = dropped.error();
  };
  // Fetches first: one that ends meanwhile has stored its object by the time of the listing.
  for (const std::string& key : fetches.keys(directory)) consider(key);
  const auto found = store->find_directory(directory);
  if (found.failed()) return found.error();
  if (!found) return outcome;
  const Status listed = found->list([&](const ListedObject& object) {
    consider(object.key);
    return true;
  });
  return listed ? outcome : listed;
}

PutResult Cache::pin(const Location& location, bool pinned) {
  const auto reader = peek(location.directory, location.key);
  if (reader.failed()) return reader.error();
  if (!reader) return Declined::superseded;
  if (reader->info().pinned == pinned) return {};
  return reader->amend({.metadata = reader->metadata(), .pin = pinned});
}

void Cache::report(const Error& store_error) noexcept {
  if (store_error.code() == ErrorCode::dropped || store_error.code() == ErrorCode::closed) return;
  ++meters.store_errors;
  log.guard("the store",
            [&] { log.write(LogLevel::error, "the store failed: " + store_error.message()); });
}

}  // namespace allot::edge
