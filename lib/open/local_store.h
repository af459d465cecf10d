// A store whose engine runs in this process.
#pragma once

#include "backend/backend.h"
#include "engine/engine.h"
#include "remote/server.h"

namespace allot::store {

class LocalStore final : public StoreBackend {
 public:
  explicit LocalStore(std::shared_ptr<Engine> engine) : engine_(std::move(engine)) {}

  /// Before the engine starts, so that other processes can tell its recovery from a stop.
  Status listen(const std::filesystem::path& folder, std::shared_ptr<io::Device> device,
                std::chrono::milliseconds patience);
  void start_serving();

  std::shared_ptr<Engine> engine() override { return engine_; }
  [[nodiscard]] std::uint32_t part_size() const override { return gateway_.part_size(); }

  Lookup<DirectoryBackendPtr> directory(std::string_view name, bool creates) override;
  Result<std::unique_ptr<QueueBackend>> queue(unsigned depth) override;
  Status flush() override;
  Status resize(std::uint64_t capacity) override;
  Status set_write_budget(std::uint64_t bytes_per_day) override;
  Status set_ram_tier(std::uint64_t bytes) override;
  Status close() override;
  Result<std::vector<std::string>> directory_names() override;
  Result<Stats> stats(Detail detail) override;
  Result<Allocation> allocation() override;
  Result<std::vector<OwnedExtents>> owned_extents() override;
  Result<RamUse> ram_use() override;
  Status check_open() override;

 private:
  const std::shared_ptr<Engine> engine_;
  Gateway& gateway_ = engine_->gateway();
  util::Mutex close_mutex_;
  std::unique_ptr<remote::Server, util::DeleteAtHome> server_;
};

}  // namespace allot::store
