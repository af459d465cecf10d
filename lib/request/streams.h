// What stands behind a Reader and a Writer.
#pragma once

#include <allot/stream.h>

#include <memory>
#include <optional>
#include <string>

#include "request/gateway.h"
#include "request/reads.h"
#include "request/writes.h"

namespace allot::store {

class OpenObject {
 public:
  /// Takes a lease on the parts. A miss if that version has gone since it was found.
  static Lookup<Reader> open(std::shared_ptr<Gateway> gateway, DirectoryState& directory,
                             Found found, Counted counted);
  /// `large` has a lease for it already. It allocates nothing.
  OpenObject(std::shared_ptr<Gateway> owner, DirectoryState& state, Found object,
             std::shared_ptr<Large> parts, Counted counts);

  [[nodiscard]] std::uint64_t held_from(std::uint64_t offset) const;
  [[nodiscard]] std::uint64_t missing_from(std::uint64_t offset) const;
  Lookup<Object> read(Range range);
  PutResult fill(std::uint64_t offset, std::string_view bytes);

  const std::shared_ptr<Gateway> gateway;
  DirectoryState& directory;
  const Found found;
  const ObjectInfo info;
  /// Null for an object in one record.
  const std::shared_ptr<Large> large;
  const Counted counted;

 private:
  Holder lease_;
};

Lookup<Reader> declare_object(const std::shared_ptr<Gateway>& gateway, DirectoryState& directory,
                              std::string_view key, std::uint64_t size, const PutOptions& options);

/// Holds back at most one part.
class Upload {
 public:
  Upload(std::shared_ptr<Gateway> owner, DirectoryState& directory, std::string_view key,
         std::optional<std::uint64_t> size, const PutOptions& options);
  Upload(const Upload&) = delete;
  Upload& operator=(const Upload&) = delete;
  ~Upload();

  PutResult append(std::string_view bytes);
  PutResult commit();

  const std::shared_ptr<Gateway> gateway;

 private:
  PutResult begin();
  PutResult take(std::string_view bytes);
  PutResult finish();
  /// Runs `work`, and ends the upload if that fails in any way.
  template <typename Work>
  PutResult or_end(Work work);
  PutResult write(std::string_view parts);
  PutResult end(PutResult outcome);

  DirectoryState& directory_;
  Writes writes_;
  std::string key_;
  std::string metadata_;
  PutOptions options_;
  std::optional<std::uint64_t> size_;
  std::uint64_t written_ = 0;
  std::string held_back_;
  PartStream stream_;
  std::optional<Holder> holder_;
  std::optional<PutResult> outcome_;
};

}  // namespace allot::store
