// Readers and Writers of an engine in this process.
#pragma once

#include "backend/backend.h"
#include "request/open_object.h"
#include "request/reading.h"
#include "request/upload.h"

namespace allot::store {

class LocalReader final : public ReaderBackend {
 public:
  static Lookup<ReaderPtr> of(Opened opened);
  explicit LocalReader(std::shared_ptr<OpenObject> object) : object_(std::move(object)) {}

  [[nodiscard]] const ObjectInfo& info() const override { return object_->info; }
  [[nodiscard]] std::string_view metadata() const override {
    return object_->found.record().metadata;
  }
  [[nodiscard]] Target target() const override {
    return {object_->gateway.get(), &object_->directory, object_->found.record().key};
  }
  [[nodiscard]] OpenObject* object() const override { return object_.get(); }

  Result<std::uint64_t> held_from(std::uint64_t offset) override;
  Result<std::uint64_t> missing_from(std::uint64_t offset) override;
  Result<std::vector<Range>> gaps(Range range, std::uint64_t most) override;
  Lookup<Object> read(Range range, char* into, Counted counted) override;
  PutResult fill(std::uint64_t offset, const Value& bytes) override;
  PutResult amend(const PutOptions& options) override;
  /// For another process.
  Lookup<Located> locate(Range range, Counted counted);

 private:
  const std::shared_ptr<OpenObject> object_;
};

class LocalWriter final : public WriterBackend {
 public:
  LocalWriter(std::shared_ptr<Gateway> gateway, OpenDirectory& directory, std::string_view key,
              std::optional<std::uint64_t> size, const PutOptions& options)
      : upload_(std::move(gateway), directory, key, size, options) {}

  PutResult append(const Value& bytes) override;
  PutResult commit(const Value& empty) override;

 private:
  Upload upload_;
};

}  // namespace allot::store
