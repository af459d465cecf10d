// A store that was opened with Options::shared.
#pragma once

#include <atomic>
#include <memory>

#include "client/link.h"

namespace allot::client {

class SharedStore final : public store::StoreBackend,
                          public std::enable_shared_from_this<SharedStore> {
 public:
  SharedStore(Contact contact, std::function<Time()> its_clock, TakeOver take_over);
  SharedStore(SharedStore&&) = delete;
  ~SharedStore() override;

  /// This process's. A child of fork() gets a new one, and never touches its parent's.
  Link& link();
  [[nodiscard]] bool only_reads() const { return contact_.only_reads; }
  [[nodiscard]] bool is_closed() const { return is_closed_; }
  const store::Clock clock;

  std::shared_ptr<store::Engine> engine() override;
  [[nodiscard]] std::uint32_t part_size() const override;
  Lookup<store::DirectoryBackendPtr> directory(std::string_view name, bool creates) override;
  Result<std::unique_ptr<store::QueueBackend>> queue(unsigned depth) override;
  Status flush() override;
  Status resize(std::uint64_t capacity) override;
  Status set_write_budget(std::uint64_t bytes_per_day) override;
  Status set_ram_tier(std::uint64_t bytes) override;
  Status close() override;
  Result<std::vector<std::string>> directory_names() override;
  Result<Stats> stats(store::Detail detail) override;
  Result<Allocation> allocation() override;
  Result<std::vector<OwnedExtents>> owned_extents() override;
  Result<RamUse> ram_use() override;
  Status check_open() override;

 private:
  template <auto Method>
  OutcomeOf<Method> call(const auto&... arguments);

  const Contact contact_;
  const TakeOver take_over_;
  std::atomic<Link*> link_;
  /// What a child of fork() knows before it has asked.
  std::atomic<std::uint32_t> inherited_part_size_{0};
  std::atomic<bool> is_closed_{false};
};

}  // namespace allot::client
