#include "objects/settings.h"

#include <allot/limits.h>

#include <cmath>
#include <limits>

#include "format/record.h"
#include "policy/policies.h"
#include "util/errors.h"

namespace allot::store {
namespace {

static_assert(limits::max_key_size == format::max_key_size);
static_assert(limits::max_metadata_size == format::max_metadata_size);
static_assert(limits::max_object_size == format::max_object_size);

constexpr std::uint64_t no_maximum = std::numeric_limits<std::uint64_t>::max();

Error invalid(std::string message) { return {ErrorCode::invalid_argument, std::move(message)}; }

Status check_at_most(const char* what, std::uint64_t bytes, std::uint64_t limit,
                     const char* in_words) {
  if (bytes <= limit) return {};
  return Error(ErrorCode::limit, std::string(what) + " of " + std::to_string(bytes) +
                                     " bytes is over the limit of " + in_words);
}

Status check_policy(const std::string& name) {
  if (policy::find(name) != nullptr) return {};
  std::string message = "there is no policy \"" + name + "\"; the policies are";
  for (const policy::Policy* known : policy::all()) message.append(" ").append(known->name());
  return invalid(message);
}

bool within(double value, double low, double high) { return value >= low && value <= high; }

}  // namespace

Status check_capacity(std::uint64_t capacity) {
  if (capacity < limits::min_capacity) {
    return Error(ErrorCode::limit, "a capacity of " + std::to_string(capacity) +
                                       " bytes is under the minimum of 8 MiB");
  }
  return check_at_most("a capacity", capacity, limits::max_capacity, "64 TiB");
}

Status check_options(const Options& options) {
  if (options.decay && !within(*options.decay, 0, 1))
    return invalid("the decay must be from 0 to 1");
  if (options.flush_interval.count() < 0) return invalid("the flush interval is negative");
  if (options.control_socket && options.mode == OpenMode::read_only)
    return invalid("a store that is opened read-only cannot have a control socket");
  if (options.ram_budget != 0 && options.ram_budget < limits::min_ram_budget) {
    return Error(ErrorCode::limit, "a RAM budget of " + std::to_string(options.ram_budget) +
                                       " bytes is under the minimum of 32 MiB");
  }
  for (const std::string& name : options.policies) ALLOT_TRY(check_policy(name));
  return options.capacity == 0 ? Status() : check_capacity(options.capacity);
}

Status check_directory_name(std::string_view name) {
  if (name.empty()) return invalid("the directory name is empty");
  return check_at_most("a directory name", name.size(), limits::max_directory_name_size,
                       "255 bytes");
}

Status check_settings(const DirectorySettings& settings) {
  if (settings.min_capacity > settings.max_capacity.value_or(no_maximum))
    return invalid("the minimum capacity is above the maximum");
  if (!within(settings.weight, 0, 1e12)) return invalid("the weight must be from 0 to 1e12");
  if (!within(settings.head_share, 0, 1)) return invalid("the head share must be from 0 to 1");
  if (settings.interval_horizon.count() <= 0 || settings.interval_freshness.count() <= 0)
    return invalid("the interval horizon and freshness must be at least a second");
  return settings.policy == "auto" ? Status() : check_policy(settings.policy);
}

Status check_key(std::string_view key) {
  if (key.empty()) return invalid("the key is empty");
  return check_at_most("a key", key.size(), limits::max_key_size, "8 KiB");
}

Status check_object_size(std::uint64_t size) {
  return check_at_most("an object", size, limits::max_object_size, "1 TiB");
}

Status check_put_options(const PutOptions& options) {
  if (options.ttl && options.ttl->count() < 0) return invalid("the time to live is negative");
  if (!std::isfinite(options.fetch_cost) || options.fetch_cost < 0)
    return invalid("the fetch cost must be a finite number, and not negative");
  return check_at_most("metadata", options.metadata.size(), limits::max_metadata_size, "16 KiB");
}

Status check_source(const Source& source, const PutOptions& options) {
  if (!options.metadata.empty())
    return invalid("a source's version is its metadata, so the options may have none");
  ALLOT_TRY(check_at_most("a source's version", source.version.size(), limits::max_metadata_size,
                          "16 KiB"));
  ALLOT_TRY(check_object_size(source.size));
  return check_put_options(options);
}

Status check_read_size(std::uint64_t size) {
  return check_at_most("a read", size, limits::max_read_size,
                       "1 GiB; open the object and read it range by range");
}

format::DirectoryEntry to_entry(format::DirectoryId id, const std::string& name,
                                const DirectorySettings& settings) {
  if (settings == DirectorySettings{}) return {id, name};
  return {id, name,
          format::StoredSettings{
              settings.min_capacity, settings.max_capacity.value_or(no_maximum), settings.weight,
              settings.head_share, static_cast<std::uint64_t>(settings.interval_horizon.count()),
              static_cast<std::uint64_t>(settings.interval_freshness.count()), settings.policy}};
}

DirectorySettings settings_of(const format::DirectoryEntry& entry) {
  if (!entry.settings) return {};
  const format::StoredSettings& stored = *entry.settings;
  DirectorySettings settings{
      .min_capacity = stored.min_capacity,
      .weight = stored.weight,
      .policy = policy::find(stored.policy) != nullptr ? stored.policy : "auto",
      .head_share = stored.head_share,
      .interval_horizon = std::chrono::seconds(stored.horizon_seconds),
      .interval_freshness = std::chrono::seconds(stored.freshness_seconds)};
  if (stored.max_capacity != no_maximum) settings.max_capacity = stored.max_capacity;
  return check_settings(settings) ? settings : DirectorySettings{};
}

}  // namespace allot::store
