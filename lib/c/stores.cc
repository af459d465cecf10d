// The C interface to stores and directories.
#include "c/boundary.h"

#include <memory>

#include "policy/policies.h"

namespace allot::c {
namespace {

static_assert(ALLOT_READ_ONLY == static_cast<int>(OpenMode::read_only) &&
              ALLOT_GOAL_COST == static_cast<int>(Goal::cost) &&
              ALLOT_LOG_ERROR == static_cast<int>(LogLevel::error));

Options to_options(std::uint64_t capacity, const allot_options& given) {
  constexpr std::uint64_t known_flags = ALLOT_POSIX_IO | ALLOT_DIRECT_IO | ALLOT_FIXED_DECAY |
                                        ALLOT_CONTROL_SOCKET | ALLOT_SHARED | ALLOT_SPARSE;
  require(given.mode <= ALLOT_READ_ONLY, "mode", "is unknown");
  require(given.goal <= ALLOT_GOAL_COST, "goal", "is unknown");
  require((given.flags & ~known_flags) == 0, "flags", "has an unknown bit");

  Options options{
      .capacity = capacity,
      .mode = static_cast<OpenMode>(given.mode),
      .goal = static_cast<Goal>(given.goal),
      .write_budget = given.write_budget,
      .ram_tier = given.ram_tier,
      .max_objects = given.max_objects,
      .io = (given.flags & ALLOT_POSIX_IO) != 0 ? IoBackend::posix : IoBackend::automatic,
      .direct_io = (given.flags & ALLOT_DIRECT_IO) != 0,
      .ram_budget = given.ram_budget,
      .control_socket = (given.flags & ALLOT_CONTROL_SOCKET) != 0,
      .shared = (given.flags & ALLOT_SHARED) != 0,
      .sparse = (given.flags & ALLOT_SPARSE) != 0,
  };
  if (given.device != nullptr) options.device = given.device;
  if ((given.flags & ALLOT_FIXED_DECAY) != 0) options.decay = given.decay;
  for (const auto* name = given.policies; name != nullptr && *name != nullptr; ++name)
    options.policies.emplace_back(*name);
  if (given.flush_interval_ms != 0) {
    options.flush_interval =
        std::chrono::milliseconds(std::max<std::int64_t>(given.flush_interval_ms, 0));
  }
  if (given.log != nullptr) {
    options.log = [log = given.log, context = given.log_context](LogLevel level,
                                                                 std::string_view text) {
      log(context, static_cast<int>(level), std::string(text).c_str());
    };
  }
  return options;
}

allot_settings to_c_settings(const DirectorySettings& settings) {
  allot_settings result{};
  result.min_capacity = settings.min_capacity;
  result.max_capacity = settings.max_capacity.value_or(UINT64_MAX);
  result.weight = settings.weight;
  settings.policy.copy(result.policy, sizeof result.policy - 1);
  result.head_share = settings.head_share;
  result.interval_horizon_s = settings.interval_horizon.count();
  result.interval_freshness_s = settings.interval_freshness.count();
  return result;
}

DirectorySettings from_c_settings(const allot_settings& given) {
  DirectorySettings settings{
      .min_capacity = given.min_capacity,
      .weight = given.weight,
      .policy = std::string(given.policy, ::strnlen(given.policy, sizeof given.policy)),
      .head_share = given.head_share,
      .interval_horizon = std::chrono::seconds(given.interval_horizon_s),
      .interval_freshness = std::chrono::seconds(given.interval_freshness_s),
  };
  if (given.max_capacity != UINT64_MAX) settings.max_capacity = given.max_capacity;
  return settings;
}

}  // namespace

// g++ does not carry the header's ALLOT_EXPORT over to a definition inside a namespace.
#pragma GCC visibility push(default)
extern "C" {

const char* allot_version() { return version(); }

// The names are literals, and so end with a NUL.
const char* allot_policy_name(size_t index) {
  const char* name = nullptr;
  guarded(nullptr, [&] {
    if (index < policy::all().size()) name = policy::all()[index]->name().data();
  });
  return name;
}

allot_status allot_open(const char* path, uint64_t capacity, const allot_options* options,
                        allot_store** store, char** message) {
  return hand_over(store, "store", message, [&] {
    return Store::open(&not_null(path, "path"), to_options(capacity, overlay(options)));
  });
}

allot_status allot_close(allot_store* store, char** message) {
  const std::unique_ptr<allot_store> owned(store);
  return guarded(message, [&] { return owned ? owned->store.close() : Status(); });
}

allot_status allot_flush(allot_store* store, char** message) {
  return guarded(message, [&] { return store_of(store).flush(); });
}

allot_status allot_resize(allot_store* store, uint64_t capacity, char** message) {
  return guarded(message, [&] { return store_of(store).resize(capacity); });
}

allot_status allot_set_write_budget(allot_store* store, uint64_t bytes_per_day, char** message) {
  return guarded(message, [&] { return store_of(store).set_write_budget(bytes_per_day); });
}

allot_status allot_set_ram_tier(allot_store* store, uint64_t bytes, char** message) {
  return guarded(message, [&] { return store_of(store).set_ram_tier(bytes); });
}

uint64_t allot_part_size(const allot_store* store) {
  return store != nullptr ? store->store.part_size() : 0;
}

allot_status allot_directory_open(allot_store* store, const char* name, size_t name_size,
                                  allot_directory** directory, char** message) {
  return hand_over(directory, "directory", message,
                   [&] { return store_of(store).directory(bytes_of(name, name_size, "name")); });
}

allot_status allot_directory_find(allot_store* store, const char* name, size_t name_size,
                                  allot_directory** directory, char** message) {
  return hand_over(directory, "directory", message, [&] {
    return store_of(store).find_directory(bytes_of(name, name_size, "name"));
  });
}

void allot_directory_free(allot_directory* directory) { delete directory; }

allot_status allot_directory_names(allot_store* store, int (*visit)(void*, const char*, size_t),
                                   void* context, char** message) {
  return guarded(message, [&]() -> Outcome {
    require(visit != nullptr, "visit", "is NULL");
    std::vector<std::string> names = store_of(store).directory_names();
    if (names.empty()) {
      // That is also what a failure gives. Statistics cost more, but can be told from one.
      const Stats stats = store_of(store).stats();
      if (stats.capacity == 0) return reason_for_nothing(store_of(store).find_directory("-"));
      for (const DirectoryStats& each : stats.directories) names.push_back(each.name);
    }
    for (const std::string& name : names) {
      if (visit(context, name.c_str(), name.size()) != 0) break;
    }
    return ALLOT_OK;
  });
}

allot_status allot_read_settings(allot_directory* directory, allot_settings* settings,
                                 char** message) {
  return guarded(message, [&]() -> Outcome {
    const std::size_t size = known_size(not_null(settings, "settings"));
    const DirectorySettings present = directory_of(directory).settings();
    if (present.policy.empty()) return reason_for_nothing(directory_of(directory).peek("-"));
    allot_settings current = to_c_settings(present);
    current.struct_size = size;
    std::memcpy(settings, &current, size);
    return ALLOT_OK;
  });
}

allot_status allot_configure(allot_directory* directory, const allot_settings* settings,
                             char** message) {
  return guarded(message, [&]() -> Outcome {
    const Directory& target = directory_of(directory);
    const DirectorySettings present = target.settings();
    if (present.policy.empty()) return reason_for_nothing(target.peek("-"));
    const allot_settings current = to_c_settings(present);
    return target.configure(from_c_settings(overlay(&not_null(settings, "settings"), current)));
  });
}

allot_status allot_purge(allot_directory* directory, char** message) {
  return guarded(message, [&] { return directory_of(directory).purge(); });
}

allot_status allot_drop(allot_directory* directory, char** message) {
  return guarded(message, [&] { return directory_of(directory).drop(); });
}

allot_status allot_list_keys(allot_directory* directory, uint64_t* cursor, size_t limit,
                             const void* prefix, size_t prefix_size,
                             void (*visit)(void* context, const void* key, size_t key_size),
                             void* context, char** message) {
  return guarded(message, [&]() -> Outcome {
    require(visit != nullptr, "visit", "is NULL");
    const auto page = directory_of(directory).list_keys(not_null(cursor, "cursor"), limit,
                                                        bytes_of(prefix, prefix_size, "prefix"));
    if (!page) return page.error();
    for (const std::string& key : page->keys) visit(context, key.data(), key.size());
    *cursor = page->next;
    return ALLOT_OK;
  });
}

allot_status allot_list(allot_directory* directory,
                        int (*visit)(void*, const void*, size_t, uint64_t), void* context,
                        char** message) {
  return guarded(message, [&] {
    require(visit != nullptr, "visit", "is NULL");
    return directory_of(directory).list([&](const ListedObject& object) {
      return visit(context, object.key.data(), object.key.size(), object.info.size) == 0;
    });
  });
}

allot_status allot_list_objects(allot_directory* directory,
                                int (*visit)(void*, const allot_listed*), void* context,
                                char** message) {
  return guarded(message, [&] {
    require(visit != nullptr, "visit", "is NULL");
    return directory_of(directory).list([&](const ListedObject& object) {
      allot_info info{};
      info.struct_size = sizeof info;
      describe(object.info, &info);
      const allot_listed listed{object.key.data(),
                                object.key.size(),
                                expose(object.metadata, nullptr),
                                object.metadata.size(),
                                &info,
                                object.held_bytes};
      return visit(context, &listed) == 0;
    });
  });
}

}  // extern "C"
#pragma GCC visibility pop
}  // namespace allot::c
