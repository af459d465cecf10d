#include "faults/recount.h"

#include <map>
#include <set>
#include <stdexcept>
#include <string>

#include "api/access.h"
#include "engine/engine.h"

namespace allot::store {

class Recount {
 public:
  explicit Recount(Engine& engine)
      : engine_(engine), extents_(engine.volume_.extents), totals_(engine.totals_) {}

  void run() {
    (void)engine_.reclaimer_.run([&] {
      return engine_.checkpointer_.round_if([&] {
        compare_all();
        return false;
      });
    });
  }

 private:
  struct OfAnId {
    Holdings holdings;
    std::map<std::uint64_t, index::Entry> heads;
  };

  static void compare(std::string_view account, auto kept, auto counted) {
    if (static_cast<double>(kept) == static_cast<double>(counted)) return;
    throw std::logic_error("the account of " + std::string(account) + " says " +
                           std::to_string(kept) + ", but a recount gives " +
                           std::to_string(counted));
  }

  static void compare_holdings(const std::string& owner, const Holdings& kept,
                               const Holdings& counted) {
    using Field = std::pair<const char*, std::int64_t Holdings::*>;
    static constexpr auto fields = std::to_array<Field>({{" objects", &Holdings::objects},
                                                         {" ranges", &Holdings::ranges},
                                                         {" bytes", &Holdings::bytes},
                                                         {" pinned bytes", &Holdings::pinned},
                                                         {" leased bytes", &Holdings::leased},
                                                         {" stale bytes", &Holdings::stale},
                                                         {" arriving bytes", &Holdings::arriving},
                                                         {" floor", &Holdings::floor},
                                                         {" sheltered bytes", &Holdings::sheltered},
                                                         {" covered bytes", &Holdings::covered}});
    static_assert(sizeof(Holdings) == fields.size() * sizeof(std::int64_t));
    if (kept == counted) return;
    for (const auto& [name, field] : fields) compare(owner + name, kept.*field, counted.*field);
  }

  void compare_all() {
    count_index();
    std::uint64_t minimums = 0;
    const Directories listed = engine_.directories_.all_with_records();
    for (const DirectoryPtr& directory : std::set(listed.begin(), listed.end())) {
      const Locked locked(*directory);
      const Holdings counted = count_directory(*directory);
      compare_holdings("a directory's", directory->holdings, counted);
      by_share_[&locked.share] += counted;
      all_ += counted;
      minimums += directory->settings.min_capacity;
    }
    compare("minimums", engine_.directories_.minimums(), minimums);
    for (Share* share : engine_.shares_.in_use()) compare_share(*share);
    compare_totals();
    compare_extents();
  }

  void count_record(const log::Location& record) {
    live_[record.extent] += log::footprint(record.size) - record.carried;
    if (record.carried > 0) live_[record.next] += record.carried;
    ++records_;
  }

  void count_index() {
    for (const auto& [hash, entry] : engine_.index_.index_.entries_between(0, log::never)) {
      count_record(extents_.locate(hash, entry.address, entry.size));
      ++entries_;
      OfAnId& of_id = by_id_[engine_.index_.directory_at(entry.address)];
      const std::int64_t bytes = log::footprint(entry.size);
      of_id.holdings += {.objects = 1, .bytes = bytes, .pinned = entry.pinned ? bytes : 0};
      if (entry.head) of_id.heads[hash] = entry;
    }
  }

  /// What it adds to its directory's holdings, beside its head's entry.
  Holdings count_large(const Large& large, bool is_purged) {
    std::int64_t bytes = 0;
    std::int64_t doomed = 0;
    for (auto run = large.parts.next(0); run; run = large.parts.next(run->end)) {
      for (std::uint64_t part = run->first; part < run->end; ++part) {
        count_record(run->locate(extents_, part));
        // Those of an abandoned object only await the sweeper.
        if (!large.abandoned) bytes += log::footprint(run->size_of(part));
        if (run->doom != 0) doomed += log::footprint(run->size_of(part));
      }
    }
    compare("an object's bytes", large.bytes, bytes);
    compare("an object's doomed bytes", large.doomed_bytes(), doomed);
    const std::int64_t leased = large.is_leased() ? bytes : 0;
    const std::int64_t head = large.current ? count_head(large) : 0;
    if (is_purged) return {.bytes = leased, .leased = leased, .stale = leased};

    Holdings counted{.ranges = large.sparse ? bytes / engine_.volume_.layout.part_size : 0,
                     .bytes = bytes};
    if (large.pinned) counted.pinned = bytes;
    if (!large.pinned && large.is_open()) counted.leased = leased + head;
    if (large.current) {
      counted.stale = doomed;
    } else {
      (large.is_guarded() ? counted.stale : counted.arriving) = bytes;
    }
    return counted;
  }

  std::int64_t count_head(const Large& large) {
    const auto head = by_id_[large.directory].heads.extract(index::Index::significant(large.hash));
    compare("an object's heads", 1, head ? 1 : 0);
    compare("an object's head", large.head_bytes, log::footprint(head.mapped().size));
    compare("an object's pin", large.pinned, head.mapped().pinned);
    return large.head_bytes;
  }

  Holdings count_directory(DirectoryState& directory) ALLOT_REQUIRES(share_lock) {
    Holdings counted = by_id_[directory.id].holdings;
    std::map<format::DirectoryId, std::size_t> larges_by_id;
    std::int64_t leased_parts = 0;
    std::size_t current = 0;
    directory.larges.all.for_each([&](const Large& large) {
      counted += count_large(large, large.directory != directory.id);
      ++larges_by_id[large.directory];
      leased_parts += large.is_leased() ? large.bytes : 0;
      current += large.current ? 1 : 0;
    });
    compare("a directory's heads", directory.larges.current.size(), current);
    compare("heads without an object", 0, by_id_[directory.id].heads.size());
    compare("a directory's leased parts", directory.larges.leased_bytes, leased_parts);
    compare("a directory's objects in parts", true, directory.larges.count_by_id == larges_by_id);

    const std::int64_t guarded = counted.pinned + counted.leased;
    const std::int64_t minimum = directory.minimum();
    if (minimum == 0) return counted;
    counted.covered = std::min(guarded, minimum);
    counted.floor =
        std::clamp<std::int64_t>(minimum - (guarded - counted.stale), 0, counted.bytes - guarded);
    if (counted.settled() <= minimum)
      counted.sheltered = counted.bytes - guarded - counted.arriving;
    return counted;
  }

  void compare_share(Share& share) {
    const ShareGuard lock(share.mutex);
    compare_holdings("a share's", share.holdings, by_share_[&share]);
    std::uint32_t extents = 0;
    for (policy::Level level = 0; level <= guarded_level; ++level) {
      std::uint64_t filled = 0;
      for (const log::ExtentId id : share.logs[level].extents().to_vector(extents_)) {
        compare("an extent's owner", format::raw(extents_[id].owner.load()),
                format::raw(share.number));
        compare("an extent's log", log_of(extents_[id]), level);
        filled += std::max(extents_[id].used, format::extent_header_size);
        ++extents;
      }
      if (level < guarded_level) compare("a log's bytes", share.view.bytes(level), filled);
    }
    compare("a share's extents", share.extents, extents);
    extents_in_logs_ += extents;
  }

  void compare_totals() const {
    compare("the store's bytes", totals_.live_bytes(), all_.bytes);
    compare("the store's pinned bytes", totals_.pinned_bytes(), all_.pinned);
    compare("the store's leased bytes", totals_.leased_bytes(), all_.leased);
    compare("the store's floor", totals_.floor_bytes(), all_.floor);
    compare("the store's covered bytes", totals_.covered_bytes(), all_.covered);
    compare("the store's records", totals_.records(), records_);
    compare("the store's items", totals_.items(), entries_ + all_.ranges);
  }

  void compare_extents() {
    for (const auto& [id, bytes] : live_) {
      compare("an extent's live bytes", extents_[id].live.load(), bytes);
      compare("an extent's use", extents_[id].in_use(), true);
    }
    std::uint32_t free = 0;
    std::uint32_t owned = 0;
    std::uint32_t releasing = 0;
    std::uint32_t lingering = 0;
    std::uint64_t summary_bytes = 0;
    for (std::uint32_t i = 0; i < extents_.count(); ++i) {
      const log::ExtentId id{i};
      const log::Extent* extent = extents_.find(id);
      const log::ExtentState state =
          extent != nullptr ? extent->state.load() : log::ExtentState::free;
      if (state == log::ExtentState::free && i < extents_.limit()) ++free;
      if (extent == nullptr) continue;
      if (!live_.contains(id)) compare("an extent's live bytes", extent->live.load(), 0);
      if (extent->owner != log::Owner::none) ++owned;
      if (extent->counts_as_releasing) ++releasing;
      if (extent->aside == log::Aside::lingering) ++lingering;
      if (state == log::ExtentState::sealed) summary_bytes += extent->summary->size();
    }
    compare("free extents", extents_.free_count(), free);
    compare("extents in logs", extents_in_logs_, owned);
    compare("released extents", extents_.releasing(), releasing);
    compare("lingering extents", extents_.lingering(), lingering);
    compare("summaries in RAM", extents_.summary_bytes(), summary_bytes);
  }

  Engine& engine_;
  log::ExtentTable& extents_;
  const Totals& totals_;
  std::map<log::ExtentId, std::int64_t> live_;
  std::map<format::DirectoryId, OfAnId> by_id_;
  std::map<const Share*, Holdings> by_share_;
  Holdings all_;
  std::uint64_t records_ = 0;
  std::int64_t entries_ = 0;
  std::uint32_t extents_in_logs_ = 0;
};

}  // namespace allot::store

void allot::test::recount(const Store& store) {
  store::Recount(store::Access::engine(store)).run();
}
