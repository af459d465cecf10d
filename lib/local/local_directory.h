// A directory of an engine in this process. It checks the arguments, and enters the engine.
#pragma once

#include "backend/backend.h"
#include "engine/engine.h"
#include "request/reading.h"

namespace allot::store {

class LocalDirectory final : public DirectoryBackend {
 public:
  LocalDirectory(std::shared_ptr<Engine> engine, std::shared_ptr<OpenDirectory> state)
      : engine_(std::move(engine)), gateway_(engine_->gateway()), state_(std::move(state)) {}

  [[nodiscard]] const std::string& name() const override { return state_->name; }
  [[nodiscard]] std::uint32_t part_size() const override { return gateway_.part_size(); }
  [[nodiscard]] std::chrono::milliseconds now() const override {
    return std::chrono::milliseconds(gateway_.path().clock.milliseconds());
  }
  Target target(std::string_view key) override { return {&gateway_, state_.get(), key}; }

  Lookup<Object> get(std::string_view key, Range range, char* into, Counted counted) override;
  Lookup<ReaderPtr> open(std::string_view key, Counted counted) override;
  Lookup<ReaderPtr> declare(std::string_view key, std::uint64_t size,
                            const PutOptions& options) override;
  Lookup<ReaderPtr> attach(std::string_view key, const Source& source, const PutOptions& options,
                           Attaching how) override;
  Result<LoadPtr> join_load(std::string_view key, const std::optional<Source>& origin,
                            PartRange parts) override;
  PutResult put(std::string_view key, const Value& value, const PutOptions& options,
                Condition condition) override;
  Result<WriterPtr> write(std::string_view key, std::optional<std::uint64_t> size,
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
  Result<std::uint64_t> prefetch(std::string_view key, Range range) override;
  Status release(std::string_view key, Range range) override;
  Result<Worth> appraisal() override;
  Result<Page> list(std::uint64_t cursor, std::uint64_t limit, std::string_view prefix,
                    bool with_details) override;
  Result<DirectoryStats> stats() override;
  Result<DirectorySettings> settings() override;
  Status configure(const DirectorySettings& settings) override;

  // For other processes.

  [[nodiscard]] std::uint32_t serial() const { return state_->serial; }
  [[nodiscard]] bool is_dropped() const { return state_->is_dropped(); }
  Lookup<Located> locate(std::string_view key, Range range, Counted counted);
  Result<double> appraise(const Prospect& prospect);

 private:
  /// Runs `work(Reads)`.
  template <typename Outcome, typename Work>
  Outcome read_key(std::string_view key, Work work);
  /// Runs `work(Writes)`.
  template <typename Outcome, typename Work>
  Outcome write_key(std::string_view key, std::uint64_t size, const PutOptions& options, Work work);

  const std::shared_ptr<Engine> engine_;
  Gateway& gateway_;
  const std::shared_ptr<OpenDirectory> state_;
};

}  // namespace allot::store
