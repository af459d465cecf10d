#include <algorithm>
#include <string>

#include "api/loader_costs.h"
#include "api/loads.h"
#include "objects/settings.h"
#include "request/range_snapshot.h"
#include "util/errors.h"

namespace allot::store {
namespace {

std::uint64_t end_of(Range range) { return range.offset + range.length; }

// The store is entered for each step, and never while a loader runs.
class Gathering {
 public:
  Gathering(DirectoryBackend& directory, std::string_view key, const Source& source,
            const RangeLoader& load, const KeepWaiting& keep_waiting, ReaderPtr object)
      : directory_(directory),
        key_(key),
        source_(source),
        load_(load),
        keep_waiting_(keep_waiting),
        object_(std::move(object)),
        part_size_(directory.part_size()) {}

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
  std::vector<Range> gaps_in(Range range, std::uint64_t most) {
    if (object_) {
      if (Result<std::vector<Range>> gaps = object_->gaps(range, most)) return std::move(*gaps);
      object_ = nullptr;
    }
    return {range};
  }

  std::uint64_t held_at_start_of(Range range) {
    const std::vector<Range> gaps = gaps_in(range, 1);
    return gaps.empty() ? range.length : gaps.front().offset - range.offset;
  }

  /// The first gap, and those after it that are cheaper to load in the same call.
  std::vector<Range> gaps_to_join(Range range) {
    const double widest = costs_.bytes_per_call();
    std::vector<Range> gaps = gaps_in(range, widest > 0 ? ReaderBackend::most_gaps : 1);
    const auto last = std::ranges::adjacent_find(gaps, [&](Range gap, Range next) {
      return static_cast<double>(next.offset - end_of(gap)) > widest ||
             static_cast<double>(next.offset - gaps.front().offset) >= costs_.largest_join();
    });
    if (last != gaps.end()) gaps.erase(last + 1, gaps.end());
    return gaps;
  }

  /// How many bytes at the start of the range it has brought.
  Result<std::uint64_t> step(Range range, char* into) {
    const std::vector<Range> gaps = gaps_to_join(range);
    if (gaps.empty() || gaps.front().offset > range.offset)
      return read({range.offset, gaps.empty() ? range.length : gaps.front().offset - range.offset},
                  into);
    const Range missing{range.offset, end_of(gaps.back()) - range.offset};
    const LoadPtr load = join_load(directory_, key_, source_, parts_of(missing, part_size_));
    const Range wanted = bytes_of(load->parts, part_size_, source_.size);
    const Lookup<Object> loaded =
        load->is_own ? fetch(*load, wanted) : await_load(*load, keep_waiting_);
    if (loaded.failed()) return loaded.error();
    const std::string_view bytes = loaded ? loaded->bytes() : std::string_view();
    return bytes.copy(into, range.length, std::min(range.offset - wanted.offset, bytes.size()));
  }

  Result<std::uint64_t> read(Range held, char* into) {
    const Lookup<Object> found = object_->read(held, into, Counted::no);
    if (found) return held.length;
    // A handle is closed by a change of owner, too.
    if (found.failed() && found.error().code() != ErrorCode::closed) return found.error();
    // A store that only reads cannot drop what is damaged.
    if (found.failed() || held_at_start_of(held) == held.length) object_ = nullptr;
    return 0;
  }

  /// A miss if it turns out that the start is held.
  Lookup<Object> fetch(Load& load, Range range) {
    // Another load may have ended since this caller looked.
    const std::vector<Range> gaps = gaps_to_join(range);
    if (gaps.empty() || gaps.front().offset > range.offset) return Miss{};
    range.length = end_of(gaps.back()) - range.offset;
    Result<std::string> loaded = run_loader(load, [&] { return call_loader(range); });
    if (!loaded) return loaded.error();
    const auto bytes = std::make_shared<std::string>(std::move(*loaded));
    // The caller has its bytes whether or not the store takes them.
    bool is_stored = object_ != nullptr;
    for (const Range gap : gaps) {
      const std::string_view missing =
          std::string_view(*bytes).substr(gap.offset - range.offset, gap.length);
      is_stored = object_ && object_->fill(gap.offset, {missing}) && is_stored;
    }
    Lookup<Object> fetched = Object(bytes, *bytes, {}, {});
    load.end(fetched, is_stored);
    return fetched;
  }

  Result<std::string> call_loader(Range range) {
    const std::chrono::milliseconds start = directory_.now();
    Result<std::string> loaded = load_(range);
    costs_.note(range.length, directory_.now() - start);
    if (!loaded || loaded->size() == range.length) return loaded;
    return Error(ErrorCode::invalid_argument, "the loader gave " + std::to_string(loaded->size()) +
                                                  " bytes for a range of " +
                                                  std::to_string(range.length));
  }

  DirectoryBackend& directory_;
  std::string_view key_;
  const Source& source_;
  const RangeLoader& load_;
  const KeepWaiting& keep_waiting_;
  /// Null if the store does not hold that version.
  ReaderPtr object_;
  std::uint32_t part_size_;
  LoaderCosts costs_;
};

}  // namespace

Result<Object> load_range(DirectoryBackend& directory, std::string_view key, const Source& source,
                          Range range, const RangeLoader& load, const PutOptions& options,
                          const KeepWaiting& keep_waiting) {
  range = clip(range, source.size);
  ALLOT_TRY(check_key(key));
  ALLOT_TRY(check_source(source, options));
  ALLOT_TRY(check_read_size(range.length));
  Lookup<ReaderPtr> attached = directory.attach(key, source, options, {.request = range});
  if (attached.failed()) return attached.error();
  const ReaderPtr object = attached ? std::move(*attached) : nullptr;
  Lookup<Object> held = object ? object->read(range, nullptr, Counted::yes) : Miss{};
  if (held) return std::move(*held);
  if (held.failed() && held.error().code() != ErrorCode::closed) return held.error();

  const auto memory = std::make_shared_for_overwrite<char[]>(range.length + source.version.size());
  const std::span<char> bytes(memory.get(), range.length);
  ALLOT_TRY(Gathering(directory, key, source, load, keep_waiting, object).run(range.offset, bytes));
  char* version = memory.get() + range.length;
  source.version.copy(version, source.version.size());
  return Object(memory, {bytes.data(), bytes.size()}, {version, source.version.size()},
                object ? object->info() : ObjectInfo{.size = source.size});
}

}  // namespace allot::store
