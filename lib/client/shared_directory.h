// A directory of a shared store. From one owner to the next it is known by its name, and is created
// again if a kill has cost it that.
#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "client/shared_store.h"

namespace allot::client {

class SharedDirectory final : public store::DirectoryBackend,
                              public std::enable_shared_from_this<SharedDirectory> {
 public:
  SharedDirectory(std::shared_ptr<SharedStore> store, std::string_view name)
      : store_(std::move(store)), name_(name) {}
  SharedDirectory(SharedDirectory&&) = delete;
  ~SharedDirectory() override;

  /// Before any other call.
  Lookup<bool> find(bool creates);
  [[nodiscard]] Link& link() const { return store_->link(); }
  [[nodiscard]] bool is_of(const SharedStore& store) const { return store_.get() == &store; }
  /// What that owner knows it by.
  Asked<Lookup<Address>> address_at(Attachment& attachment, bool creates = true);

  [[nodiscard]] const std::string& name() const override { return name_; }
  [[nodiscard]] std::uint32_t part_size() const override { return store_->part_size(); }
  [[nodiscard]] std::chrono::milliseconds now() const override {
    return std::chrono::milliseconds(store_->clock.milliseconds());
  }
  store::Target target(std::string_view key) override;

  Lookup<Object> get(std::string_view key, Range range, char* into,
                     store::Counted counted) override;
  Lookup<store::ReaderPtr> open(std::string_view key, store::Counted counted) override;
  Lookup<store::ReaderPtr> declare(std::string_view key, std::uint64_t size,
                                   const PutOptions& options) override;
  Lookup<store::ReaderPtr> attach(std::string_view key, const Source& source,
                                  const PutOptions& options, store::Attaching how) override;
  Result<store::LoadPtr> join_load(std::string_view key, const std::optional<Source>& origin,
                                   store::PartRange parts) override;
  PutResult put(std::string_view key, const store::Value& value, const PutOptions& options,
                store::Condition condition) override;
  Result<store::WriterPtr> write(std::string_view key, std::optional<std::uint64_t> size,
                                 const PutOptions& options) override;
  PutResult extend(std::string_view key, std::optional<std::chrono::milliseconds> ttl) override;
  Result<bool> remove(std::string_view key, std::optional<std::uint64_t> if_version) override;
  Result<std::uint64_t> remove_prefix(std::string_view prefix) override;
  Status purge() override;
  Status drop() override;
  Result<bool> evict(std::string_view key) override;
  Status announce(std::string_view key, std::uint64_t size) override;
  Status forgo(std::string_view key, std::uint64_t size, const PutOptions& options) override;
  Result<bool> refresh(std::string_view key, std::uint32_t prior_requests) override;
  Status release(std::string_view key, Range range) override;
  Result<store::Worth> appraisal() override;
  Result<store::Page> list(std::uint64_t cursor, std::uint64_t limit, std::string_view prefix,
                           bool with_details) override;
  Result<DirectoryStats> stats() override;
  Result<DirectorySettings> settings() override;
  Status configure(const DirectorySettings& settings) override;
  Result<std::uint64_t> prefetch(std::string_view key, Range range) override;

 private:
  struct Local {
    util::HomeProcess home;
    std::shared_ptr<store::LocalDirectory> directory;
  };

  /// Null unless this process is the owner, and has found it.
  [[nodiscard]] store::LocalDirectory* known_locally() const;
  Lookup<store::LocalDirectory*> find_in(store::StoreBackend& own, bool creates = true);

  /// Runs `locally(LocalDirectory&)`, or `remotely(shared_ptr<Attachment>, Address)`.
  template <typename Outcome, typename Locally, typename Remotely>
  Outcome run(Effect effect, Removal if_it_fails, Locally locally, Remotely remotely);
  template <auto Method>
  OutcomeOf<Method> call(Removal about, const auto&... arguments);

  const std::shared_ptr<SharedStore> store_;
  const std::string name_;
  // No locks, since a child of fork() goes on with these.
  std::atomic<Local*> local_{nullptr};
  /// An owner's number in the upper half, and the serial that it has given in the lower.
  std::atomic<std::uint64_t> serial_{0};
  std::atomic<bool> was_dropped_{false};
};

}  // namespace allot::client
