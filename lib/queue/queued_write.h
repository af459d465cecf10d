// One write of a Queue: a blocking call, with all that it needs to be made later on another thread.
#pragma once

#include <allot/limits.h>
#include <allot/queue.h>

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace allot::store {

/// Empty until the stream has started.
using WriterSlot = std::optional<Result<Writer>>;

inline constexpr std::uint64_t usual_write_limit = 64 * MiB;

struct QueuedWrite {
  enum class Kind { put, remove, declare, fill, amend, start, append, commit };

  /// Whether it gives its key a new value.
  [[nodiscard]] bool replaces() const {
    return kind == Kind::put || kind == Kind::declare || kind == Kind::commit;
  }
  /// Whether its key must be left with no value if it is turned away.
  [[nodiscard]] bool ends_old_value() const { return kind != Kind::fill && kind != Kind::amend; }
  [[nodiscard]] Status check(std::string_view its_key) const;
  /// What it counts for against the limit, with about what it takes to keep one that has no bytes.
  [[nodiscard]] std::uint64_t charge(std::string_view its_key) const {
    return 512 + its_key.size() + options.metadata.size() + bytes.size();
  }
  /// Declining a commit would waste a whole stream to save nothing.
  [[nodiscard]] bool fits(std::uint64_t charged, std::uint64_t its_charge,
                          std::uint64_t limit) const {
    return charged == 0 || charged + its_charge <= limit || kind == Kind::commit;
  }
  /// Copies what it still has only views of.
  void take_copies(std::string_view its_key);
  /// Makes the call, and sets the outcome.
  void perform();
  /// Frees its bytes. The last to let go of a stream that is not committed ends it.
  void let_go();
  void call_back(PutResult result) const;

  Kind kind = Kind::put;
  Queue::OnPut done{};
  /// In place of `done`, for a declare.
  Queue::OnOpen declared{};
  std::optional<Directory> directory{};
  /// What is filled or amended, or what was declared.
  std::optional<Reader> reader{};
  std::shared_ptr<WriterSlot> writer{};
  std::string bytes{};
  std::optional<std::uint64_t> size{};
  std::uint64_t offset = 0;
  PutOptions options{};

  std::string key{};
  std::string metadata{};
  PutResult outcome{};
};

}  // namespace allot::store
