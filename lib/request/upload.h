// What stands behind a Writer.
#pragma once

#include <allot/object.h>

#include <memory>
#include <optional>
#include <string>

#include "request/gateway.h"
#include "request/writes.h"

namespace allot::store {

/// Holds back at most one part.
class Upload {
 public:
  Upload(std::shared_ptr<Gateway> owner, OpenDirectory& state, std::string_view key,
         std::optional<std::uint64_t> size, const PutOptions& options);
  Upload(Upload&&) = delete;
  ~Upload();

  PutResult append(const Value& bytes);
  PutResult commit(Sender* sender);

  const std::shared_ptr<Gateway> gateway;
  const std::shared_ptr<OpenDirectory> directory;

 private:
  PutResult begin();
  PutResult take(std::string_view bytes);
  PutResult finish(Sender* sender);
  /// Runs `work`, and ends the upload if that fails in any way.
  template <typename Work>
  PutResult or_end(Work work);
  PutResult write(std::string_view parts);
  PutResult end(PutResult outcome);

  Writes writes_;
  std::string key_;
  std::string metadata_;
  PutOptions options_;
  std::optional<std::uint64_t> size_;
  std::uint64_t written_ = 0;
  std::string buffered_;
  PartStream stream_{.awaits_commit = true};
  std::optional<RefGuard> guard_;
  std::optional<PutResult> outcome_;
};

}  // namespace allot::store
