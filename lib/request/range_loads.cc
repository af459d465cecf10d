#include "request/range_loads.h"

#include <algorithm>
#include <string>

#include "request/open_object.h"
#include "request/single_flight.h"
#include "util/errors.h"

namespace allot::store {
namespace {

// The store is entered for each step, and never while a loader runs.
class Gathering {
 public:
  Gathering(Gateway& gateway, OpenDirectory& directory, std::string_view key, const Source& source,
            const RangeLoader& load, OpenObject* object)
      : gateway_(gateway),
        directory_(directory),
        key_(key),
        source_(source),
        load_(load),
        object_(object),
        part_size_(gateway.part_size()) {}

  Status run(std::uint64_t offset, std::span<char> into) {
    while (!into.empty()) {
      const Result<std::uint64_t> done = step({offset, into.size()}, into.data());
      if (!done) return done.error();
      offset += *done;
      into = into.subspan(*done);
    }
    return {};
  }

 private:
  [[nodiscard]] std::uint64_t missing_from(Range range) const {
    return object_ != nullptr ? object_->missing_from(range) : range.length;
  }

  /// How many bytes at the start of the range it has brought.
  Result<std::uint64_t> step(Range range, char* into) {
    if (const std::uint64_t held = object_ != nullptr ? object_->held_from(range) : 0; held > 0) {
      const auto read = gateway_.call<Lookup<Object>>(Intent::read, [&] {
        return object_->read({range.offset, held}, into, Counted::no);
      });
      if (read.failed()) return read.error();
      if (read) return held;
      // A store that only reads cannot drop what is damaged.
      if (object_->held_from(range) == held) object_ = nullptr;
      return 0;
    }
    const std::uint64_t missing = missing_from(range);
    if (missing == 0) return 0;
    SingleFlight flight;
    const Watch load = flight.join(directory_, key_, std::pair(source_.version, source_.size),
                                   parts_of({range.offset, missing}, part_size_));
    const Range wanted = bytes_of(load.parts, part_size_, source_.size);
    // It has no bytes if it has turned out that there was nothing to load.
    const Result<Object>& loaded =
        flight.result_of(load, [&](const Watch* /*own*/) { return fetch(wanted); });
    if (!loaded) return loaded.error();
    const std::string_view bytes = loaded->bytes();
    return bytes.copy(into, range.length, std::min(range.offset - wanted.offset, bytes.size()));
  }

  Result<Object> fetch(Range range) {
    // Another load may have ended since this caller looked.
    range.length = missing_from(range);
    Result<std::string> loaded = range.length > 0 ? load_(range) : std::string();
    if (!loaded) return loaded.error();
    if (loaded->size() != range.length) {
      return Error(ErrorCode::invalid_argument,
                   "the loader gave " + std::to_string(loaded->size()) + " bytes for a range of " +
                       std::to_string(range.length));
    }
    const auto bytes = std::make_shared<std::string>(std::move(*loaded));
    // The caller has its bytes whether or not the store takes them.
    if (object_ != nullptr)
      (void)gateway_.call<PutResult>(Intent::write,
                                     [&] { return object_->fill(range.offset, *bytes); });
    return Object(bytes, *bytes, {}, {});
  }

  Gateway& gateway_;
  OpenDirectory& directory_;
  std::string_view key_;
  const Source& source_;
  const RangeLoader& load_;
  /// Null if the store does not hold that version.
  OpenObject* object_;
  std::uint32_t part_size_;
};

}  // namespace

Result<Object> load_range(const std::shared_ptr<Gateway>& gateway, OpenDirectory& directory,
                          std::string_view key, const Source& source, Range range,
                          const RangeLoader& load, const PutOptions& options) {
  range = clip(range, source.size);
  std::shared_ptr<OpenObject> object;
  auto held = gateway->call<Lookup<Object>>(Intent::read, directory, [&]() -> Lookup<Object> {
    Opened attached =
        attach_object(gateway, directory, key, source, options, gateway->most_allowed());
    if (attached) return (object = std::move(*attached))->read(range, nullptr, Counted::yes);
    Reads reads = gateway->reads(directory);
    reads.accounting().count({reads.hash_of(key), range});
    return Miss{};
  });
  if (!held.missed()) return held ? Result<Object>(std::move(*held)) : held.error();

  const auto memory = std::make_shared_for_overwrite<char[]>(range.length + source.version.size());
  const std::span<char> bytes(memory.get(), range.length);
  ALLOT_TRY(
      Gathering(*gateway, directory, key, source, load, object.get()).run(range.offset, bytes));
  char* version = memory.get() + range.length;
  source.version.copy(version, source.version.size());
  return Object(memory, {bytes.data(), bytes.size()}, {version, source.version.size()},
                object ? object->info : ObjectInfo{.size = source.size});
}

}  // namespace allot::store
