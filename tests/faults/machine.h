// A store on a simulated disk, with its metadata in a real LMDB file.
#pragma once

#include <allot/store.h>

#include <memory>
#include <optional>
#include <string>

#include "faults/simulated_disk.h"
#include "support/scratch_folder.h"
#include "support/temp_folder.h"

namespace allot::test {

/// What outlives a crash.
struct Remains {
  std::shared_ptr<SimulatedDisk> disk = std::make_shared<SimulatedDisk>();
  /// The bytes of the metadata file, if there is one.
  std::optional<std::string> metadata{};
  /// Likewise the removal notes. Without them, a kill undoes as much as a power cut may.
  std::optional<std::string> removals{};
};

/// With none, the same calls give the same steps.
enum class Threads { none, running };

class Machine {
 public:
  explicit Machine(Remains remains = {}, Threads threads = Threads::none);
  /// Fails all further steps, so that the store cannot tidy up.
  ~Machine();

  /// With a capacity, creates the store if there is none.
  Status open(std::uint64_t capacity = 0, Options options = {});
  /// Keeps the capacity, or creates the smallest store if a crash left none.
  Status recover();

  Store& store() { return *store_; }
  SimulatedDisk& disk() { return *now_.disk; }

  [[nodiscard]] Remains after_kill() const {
    const auto held = now_.disk->hold();
    return {now_.disk->after_kill(), now_.metadata};
  }
  [[nodiscard]] Remains after_kill_with_notes() const;
  [[nodiscard]] Remains after_power_cut(Cut cut, std::uint64_t seed) const {
    const auto held = now_.disk->hold();
    return {now_.disk->after_power_cut(cut, seed), now_.metadata};
  }

  /// For the stores that it opens.
  std::function<void(LogLevel, std::string_view)> log;

 private:
  TempFolder folder_{scratch_folder()};
  /// Its metadata is that of the last commit, and is guarded by the disk's lock.
  Remains now_;
  Threads threads_;
  std::optional<Store> store_;
};

}  // namespace allot::test
