// An open store: it puts the parts together, and starts and ends them in order.
#pragma once

#include <allot/result.h>
#include <allot/stats.h>

#include <chrono>
#include <memory>

#include "control/admission.h"
#include "control/allotment.h"
#include "control/appraiser.h"
#include "reclaim/resizer.h"
#include "recovery/metadata.h"
#include "remote/server.h"
#include "request/gateway.h"
#include "request/listing.h"
#include "util/mutex.h"

namespace allot::store {

class Engine {
 public:
  Engine(const std::filesystem::path& folder, const Options& options, const Wiring& wiring,
         std::shared_ptr<io::Device> device, const format::Superblock& superblock);
  ~Engine();

  /// Recovers, and starts the threads. See Opening for the arguments.
  Status start(const format::Superblock& superblock, bool is_new);
  /// `handle` is on this engine. Closing ends it.
  Status serve_control(Store handle, const std::filesystem::path& folder);
  /// A second call returns once the first has ended.
  Status close();

  /// All that follows is for use within its call() or look().
  Gateway& gateway() { return gateway_; }

  Objects& objects() { return objects_; }
  DirectoryTable& directories() { return objects_.directories(); }
  Listing& listing() { return listing_; }
  [[nodiscard]] std::uint64_t capacity() const { return space_.capacity(); }

  Status flush();
  Status resize(std::uint64_t capacity);
  void set_write_budget(std::uint64_t bytes_per_day) { space_.budget().set(bytes_per_day); }
  Status set_ram_tier(std::uint64_t bytes);
  /// Or finds it.
  Result<DirectoryPtr> create_directory(std::string_view name);
  Status configure(DirectoryState& directory, const DirectorySettings& settings);
  Status drop(DirectoryState& directory);
  Appraiser appraiser(DirectoryState& directory) {
    const double now = clock_.seconds();
    const Locked locked(directory);
    return {locked, space_, now};
  }
  Stats stats(Detail detail);
  DirectoryStats stats_of(DirectoryState& directory) { return allotment_.describe(directory); }
  RamUse ram_use() { return space_.ram().measure(); }
  Allocation allocation() { return allotment_.report(); }

 private:
  /// The tests' check of all accounts.
  friend class Recount;

  Status close_files();
  void save_metadata(bool with_model = false);
  Result<bool> control();
  void keep_to_ram();
  Status trim(DirectoryState& directory);

  const bool read_only_;
  const bool has_threads_;
  /// Where the removal notes are. Empty if it keeps none.
  const std::filesystem::path notes_folder_;
  const std::chrono::milliseconds flush_interval_;
  const std::string backend_;
  const std::string fallback_;
  const IoPaths io_paths_;

  util::Reporter reporter_;
  Clock clock_;
  log::Volume volume_;
  Objects objects_;
  Space space_;
  log::Checkpointer checkpointer_;
  Reclaimer reclaimer_;
  Resizer resizer_;
  Admission admission_;
  Allotment allotment_;
  Metadata metadata_;
  Listing listing_;
  /// Ends epochs and saves the metadata.
  util::Agent controller_;
  Gateway gateway_;
  util::Mutex close_mutex_;
  std::unique_ptr<remote::Server> remote_ ALLOT_GUARDED_BY(close_mutex_);

  /// For one change of the capacity or of the RAM tier at a time. No directory's call waits for it.
  util::Mutex limits_mutex_;
  bool started_ = false;
  /// The controller's own.
  std::chrono::steady_clock::time_point saved_at_;
  std::uint64_t saves_ = 0;
};

/// It keeps the whole engine.
inline std::shared_ptr<Gateway> gateway_of(const std::shared_ptr<Engine>& engine) {
  return {engine, &engine->gateway()};
}

}  // namespace allot::store
