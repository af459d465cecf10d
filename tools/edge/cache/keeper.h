// Writes a body to the store as it arrives.
#pragma once

#include <allot/store.h>

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "edge/cache/cache.h"
#include "edge/cache/fetch.h"

namespace allot::edge {

/// A small object is stored by one put, a large one part by part, and one of unstated length
/// through a Writer. Once the store declines or fails, the rest passes by unwritten.
class Keeper {
 public:
  Keeper(Cache& cache, Fetch& fetch) : cache_(cache), fetch_(fetch) {}

  /// A new version, of which `span` will arrive. Sets the copy's version if it goes part by part.
  /// With `spare_old`, a whole body waits in RAM until it is complete, if there is room for it.
  void begin(const Directory& directory, Copy& copy, Span span, const PutOptions& options,
             bool spare_old);
  /// More parts of a version that is in the store.
  void resume(Reader reader, Span span);

  void append(std::string_view bytes);
  /// With `last`, the whole span has arrived.
  void complete(std::string_view last = {});
  /// In any case, at the end. Returns the object's size if it is now held, whole or in part.
  std::optional<std::uint64_t> close();

  [[nodiscard]] bool active() const { return mode_ != Mode::off; }
  /// See Fetch::append.
  [[nodiscard]] std::optional<std::uint64_t> stored_end() const;

 private:
  enum class Mode { off, whole, parts, stream };

  void fill_parts(std::string_view bytes);
  void start_stream();
  bool may_wait_in_ram(std::uint64_t more);
  /// Stops unless it was stored.
  bool check(const PutResult& result);
  [[nodiscard]] const std::string& key() const { return fetch_.purpose().store_key; }

  Cache& cache_;
  Fetch& fetch_;
  Mode mode_ = Mode::off;
  std::optional<Directory> directory_;
  std::optional<Reader> reader_;
  std::optional<Writer> writer_;
  std::string metadata_;
  PutOptions options_;
  /// Not yet written. It ends at `offset_`.
  std::string pending_;
  std::uint64_t offset_ = 0;
  bool stored_some_ = false;
  bool spare_old_ = false;
  /// Its share of Meters::waiting_bytes.
  std::uint64_t waiting_bytes_ = 0;
  /// Its parts are of no use without all the rest.
  bool needs_all_ = false;
};

}  // namespace allot::edge
