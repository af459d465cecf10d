// Objects that are larger than RAM, or held in part. A Reader or Writer is for one thread at a
// time.
#pragma once

#include <allot/export.h>
#include <allot/object.h>
#include <allot/result.h>

#include <cstdint>
#include <memory>
#include <span>
#include <string_view>

namespace allot {

namespace store {
struct Access;
class ReaderBackend;
class WriterBackend;
}  // namespace store

/// One version of an object. While a Reader or a copy of it lives, the parts that are held stay
/// held, even if the key is replaced, removed or due for eviction.
class ALLOT_EXPORT Reader {
 public:
  [[nodiscard]] const ObjectInfo& info() const;
  [[nodiscard]] std::string_view metadata() const;

  /// How many bytes are held without a gap from `offset` on. held_from(0) is the held prefix.
  [[nodiscard]] std::uint64_t held_from(std::uint64_t offset) const;
  /// How many bytes are missing from `offset` on, up to the next held part or the end.
  [[nodiscard]] std::uint64_t missing_from(std::uint64_t offset) const;

  /// A miss unless the whole range is held.
  Lookup<Object> read(Range range) const;
  /// As Directory::get_into.
  Lookup<Object> read_into(std::uint64_t offset, std::span<char> into) const;

  /// Offers missing parts of this version. `offset` is a multiple of Store::part_size(), and
  /// `bytes` ends at such a multiple or at the object's end. Parts already held are skipped.
  PutResult fill(std::uint64_t offset, std::string_view bytes) const;

  /// Replaces the metadata, expiry and pin of this version, and keeps its bytes. info() and
  /// metadata() of this Reader do not change.
  PutResult amend(const PutOptions& options) const;

 private:
  friend struct store::Access;
  ALLOT_HIDDEN explicit Reader(std::shared_ptr<store::ReaderBackend> backend);
  std::shared_ptr<store::ReaderBackend> backend_;
};

/// As a Reader, but it keeps no part from eviction, so it costs nothing to hold on to. Each read is
/// a request. Once its version is replaced, removed or expired, its parts are missing and fills are
/// declined. Any number of threads may use it.
class ALLOT_EXPORT Parts {
 public:
  [[nodiscard]] const ObjectInfo& info() const;
  [[nodiscard]] std::uint64_t held_from(std::uint64_t offset) const;
  [[nodiscard]] std::uint64_t missing_from(std::uint64_t offset) const;
  Lookup<Object> read(Range range) const;
  Lookup<Object> read_into(std::uint64_t offset, std::span<char> into) const;
  PutResult fill(std::uint64_t offset, std::string_view bytes) const;

 private:
  friend struct store::Access;
  ALLOT_HIDDEN explicit Parts(Reader unleased);
  Reader unleased_;
};

/// Streams one object in. Until commit() readers see the older value. If the Writer is declined,
/// fails or is destroyed without a commit, the key is left with no value.
class ALLOT_EXPORT Writer {
 public:
  Writer(Writer&& other) noexcept;
  Writer& operator=(Writer&& other) noexcept;
  ~Writer();

  /// Takes pieces of any size. Once it has declined or failed, later calls repeat that answer.
  PutResult append(std::string_view bytes);
  PutResult commit();

 private:
  friend struct store::Access;
  ALLOT_HIDDEN explicit Writer(std::unique_ptr<store::WriterBackend> backend);
  std::unique_ptr<store::WriterBackend> backend_;
};

}  // namespace allot
