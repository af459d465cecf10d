// What calls take and return, beside handles.
#pragma once

#include <allot/options.h>
#include <allot/result.h>

#include <array>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace allot {

/// A run of an object's bytes. It is cut off at the object's end; the default is all of it.
struct Range {
  std::uint64_t offset = 0;
  std::uint64_t length = std::numeric_limits<std::uint64_t>::max();
};

/// One version of a file that lives elsewhere, such as in an object store.
struct Source {
  /// Any bytes that change when the file does, such as its ETag. They are kept as the object's
  /// metadata.
  std::string_view version{};
  std::uint64_t size = 0;
  std::array<std::uint64_t, 4> reserved{};
};

struct ObjectInfo {
  /// Of the whole object, however much of it is held or was read.
  std::uint64_t size = 0;
  /// Differs for each put in the life of the store.
  std::uint64_t version = 0;
  /// When it was put, to the second.
  Time updated{};
  std::optional<Time> expires{};
  bool pinned = false;
  std::array<std::uint64_t, 2> reserved{};
};

/// Checked bytes of one version of an object. Copies are cheap and share the bytes, which stay
/// valid for as long as any copy lives, even after the store is closed.
class Object {
 public:
  Object(std::shared_ptr<const void> owner, std::string_view bytes, std::string_view metadata,
         const ObjectInfo& info)
      : owner_(std::move(owner)), bytes_(bytes), metadata_(metadata), info_(info) {}

  [[nodiscard]] std::string_view bytes() const { return bytes_; }
  [[nodiscard]] std::string_view metadata() const { return metadata_; }
  [[nodiscard]] const ObjectInfo& info() const { return info_; }

 private:
  std::shared_ptr<const void> owner_;
  std::string_view bytes_;
  std::string_view metadata_;
  ObjectInfo info_;
};

/// One object in a listing. The views last until the visitor returns.
struct ListedObject {
  std::string_view key;
  std::string_view metadata;
  ObjectInfo info;
  /// Less than info.size for an object that is held in part.
  std::uint64_t held_bytes = 0;
};

/// Fetches exactly this range of a Source.
using RangeLoader = std::function<Result<std::string>(Range)>;

/// What a caller knows of an object, held or not.
struct Prospect {
  std::uint64_t size = 0;
  /// When its source last changed it.
  Time updated{};
  /// Recent ones. Older ones may count for less than 1.
  double requests = 0;
  std::optional<Time> last_request{};
  std::optional<Time> previous_request{};
  double fetch_cost = 1;
  Reserved reserved{};
};

}  // namespace allot
