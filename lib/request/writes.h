// The write path.
#pragma once

#include <allot/options.h>
#include <allot/result.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "control/admission.h"
#include "request/reads.h"
#include "util/fork.h"

namespace allot::store {

class Engine;

/// Parts on their way into one version, and what the policy has said of them.
struct PartStream {
  std::shared_ptr<Large> large;
  /// The time and the fetch cost.
  format::Attributes attributes;
  Admitted admitted;
};

/// Ends a lease that was taken before, when it goes out of scope. It takes the share's lock.
class Lease {
 public:
  Lease(Core& core, DirectoryState& directory, std::shared_ptr<Large> large)
      : core_(core), directory_(directory), large_(std::move(large)) {}
  Lease(const Lease&) = delete;
  Lease& operator=(const Lease&) = delete;
  ~Lease();

 private:
  Core& core_;
  DirectoryState& directory_;
  std::shared_ptr<Large> large_;
  util::HomeProcess home_;
};

class Writes {
 public:
  Writes(Engine& engine, DirectoryState& directory);

  /// Whether it goes into one record.
  [[nodiscard]] bool is_small(std::string_view key, std::uint64_t size,
                              const PutOptions& options) const;

  /// With `load`, the put does nothing if that has been superseded.
  PutResult put(std::string_view key, std::string_view value, const PutOptions& options,
                const Load* load = nullptr);
  enum class Removal { remove, evict };
  bool remove(std::string_view key, Removal removal);
  Status purge();
  void announce(std::string_view key, std::uint64_t size);

  /// Asks the policy, and starts a version with one lease. `bytes` are sure to be written.
  PutResult begin(std::string_view key, std::uint64_t size, std::uint64_t bytes,
                  const PutOptions& options, PartStream& stream);
  /// `bytes` are whole parts from `offset` on, or end with the object. Held ones are skipped.
  PutResult write_parts(PartStream& stream, std::uint64_t offset, std::string_view bytes);
  /// Makes it the key's value. `written` is how much of it the caller has put.
  PutResult write_head(std::string_view key, const PutOptions& options, const PartStream& stream,
                       std::uint64_t written, const Load* load = nullptr);
  /// For a put that was declined or has failed: counts it, and leaves the key without a value. It
  /// needs no memory.
  PutResult give_up(std::string_view key, std::uint64_t size, const PutOptions& options,
                    PutResult outcome, const Load* load = nullptr);

  PutResult fill(const Found& head, const std::shared_ptr<Large>& large, std::uint64_t offset,
                 std::string_view bytes);
  PutResult amend(const Found& found, Large* large, const PutOptions& options);

 private:
  /// Runs `step(Locked&)` again, after making room, for as long as it returns none.
  template <typename Step>
  PutResult with_room(Step step);
  std::optional<log::Location> append(const Locked& locked, policy::Level level,
                                      const format::Record& record, std::uint64_t body_hash,
                                      std::uint64_t hash);

  PutResult put_small(std::string_view key, std::string_view value, const PutOptions& options,
                      const Load* load);
  PutResult put_in_parts(std::string_view key, std::string_view value, const PutOptions& options,
                         const Load* load);
  bool has_expired(std::string_view key);
  PutResult write_part(PartStream& stream, std::uint64_t part, std::string_view bytes);
  [[nodiscard]] format::Attributes attributes_for(format::RecordKind kind,
                                                  const PutOptions& options) const;
  [[nodiscard]] std::uint64_t body_hash(const format::Record& record) const;
  std::variant<Admitted, Declined> admit_new(const Locked& locked, std::string_view key,
                                             std::uint64_t size, std::uint64_t bytes,
                                             const PutOptions& options);
  void count_put(const Locked& locked, std::string_view key, std::uint64_t size, const Load* load);
  void sample_put(std::string_view key, std::uint64_t size, std::uint64_t written,
                  const PutOptions& options);

  Engine& engine_;
  Core& core_;
  DirectoryState& directory_;
};

}  // namespace allot::store
