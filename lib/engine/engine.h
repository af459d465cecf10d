// An open store: it puts the parts together, and starts and ends them in order.
#pragma once

#include <allot/result.h>
#include <allot/stats.h>

#include <chrono>
#include <memory>

#include "control/admission.h"
#include "control/allocator.h"
#include "control/appraiser.h"
#include "reclaim/resizer.h"
#include "recovery/metadata.h"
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

  /// A second call returns once the first has ended.
  Status close();

  /// All that follows is for use within its call() or look().
  Gateway& gateway() { return gateway_; }

  DirectoryTable& directories() { return directories_; }
  EvictionLog& evictions() { return evictions_; }
  /// For a repair.
  log::Volume& volume() { return volume_; }
  Listing& listing() { return listing_; }
  [[nodiscard]] std::uint64_t capacity() const { return space_.capacity(); }

  Status flush();
  Status resize(std::uint64_t capacity);
  void set_write_budget(std::uint64_t bytes_per_day) { space_.budget().set(bytes_per_day); }
  Status set_ram_tier(std::uint64_t bytes);
  /// For what it keeps for other processes. False if the RAM budget has no room.
  bool borrow_ram(std::uint64_t bytes);
  void return_ram(std::uint64_t bytes) { ram_.take_back(bytes); }
  [[nodiscard]] std::uint64_t ram_budget() const { return volume_.ram.budget; }
  /// Or finds it.
  Result<std::shared_ptr<OpenDirectory>> create_directory(std::string_view name);
  Status configure(OpenDirectory& directory, const DirectorySettings& settings);
  Status drop(OpenDirectory& directory);
  Appraiser appraiser(OpenDirectory& directory) {
    const double now = clock_.seconds();
    const Locked locked(directory);
    return {locked, space_, now};
  }
  Stats stats(Detail detail);
  DirectoryStats stats_of(OpenDirectory& directory) { return allocator_.describe(directory); }
  RamUse ram_use() { return ram_.measure(); }
  Allocation allocation() { return allocator_.report(); }
  std::vector<OwnedExtents> owned_extents() { return allocator_.owned_extents(); }

 private:
  /// The tests' check of all accounts.
  friend class Recount;

  Status close_files();
  void save_metadata(bool with_model = false);
  Result<bool> control();
  void keep_to_ram();
  Status trim(OpenDirectory& directory);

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

  ShareTable shares_{volume_.extents, volume_.writer};
  DirectoryTable directories_{shares_.pool(), volume_.journal, std::type_identity<OpenDirectory>()};
  KeyIndex index_{volume_.extents, clock_};
  Totals totals_{index_};
  SweepQueues sweeps_;
  EvictionLog evictions_;
  Objects objects_{{volume_, clock_, shares_, directories_, index_, totals_, sweeps_, evictions_}};
  Inventory inventory_{
      {shares_, volume_.extents, volume_.layout, volume_.disk, *volume_.medium, reporter_}};
  Learner learner_{static_cast<double>(volume_.ram.examples_per_age)};
  RamBudget ram_{{volume_, index_, totals_, shares_, directories_, learner_}};
  Space space_;
  log::Checkpointer checkpointer_;

  LiveRecords records_{{objects_, index_, volume_.extents, volume_.sequence, clock_}};
  Sweeper sweeper_{{objects_, sweeps_, records_, inventory_, directories_, volume_.extents,
                    volume_.journal, clock_}};
  Victims victims_{
      {shares_, volume_.extents, space_, inventory_, totals_, volume_.sequence, clock_}};
  Compactor compactor_{{volume_, objects_, index_, records_, inventory_, shares_, directories_,
                        space_, sweeper_, clock_},
                       victims_,
                       checkpointer_};
  Reclaimer reclaimer_{
      {volume_, checkpointer_, compactor_, sweeper_, space_, index_, totals_, clock_}};
  Trimmer trimmer_{{reclaimer_, compactor_, sweeper_, space_, clock_}};
  Resizer resizer_{
      {*volume_.device, volume_.extents, space_, compactor_, reclaimer_, checkpointer_, reporter_}};

  Admission admission_{{space_, index_, totals_, directories_, learner_, clock_, volume_.layout}};
  Allocator allocator_;
  Metadata metadata_;
  /// Ends epochs and saves the metadata.
  util::Agent controller_{[this] { return reporter_.in_background([&] { return control(); }); }};

  const WritePath path_{{index_, volume_.extents, volume_.reader, *volume_.device, *volume_.medium,
                         volume_.layout, clock_, learner_, objects_, read_only_},
                        space_,
                        admission_,
                        reclaimer_,
                        trimmer_,
                        totals_,
                        volume_.sequence};
  Listing listing_{path_, inventory_};
  Gateway gateway_{path_, allocator_, controller_, reporter_};
  util::Mutex close_mutex_;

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
