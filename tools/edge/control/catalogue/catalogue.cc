#include "edge/control/catalogue/catalogue.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "common/text.h"
#include "common/units.h"
#include "edge/control/records/fields.h"

namespace allot::edge {
namespace {

using Listings = std::vector<Listing>;

std::string encode_listings(const Listings& listings) {
  FieldWriter fields;
  fields.number(listings.size());
  for (const Listing& listing : listings) {
    fields.text(listing.origin).number(listing.size).time(listing.updated).time(listing.heard);
  }
  return fields.bytes();
}

Listings decode_listings(std::string_view bytes) {
  FieldReader fields(bytes);
  Listings listings;
  for (auto left = fields.number(); left > 0 && !fields.overran(); --left) {
    listings.push_back({std::string(fields.text()), fields.number(), fields.time(), fields.time()});
  }
  return listings;
}

std::string encode_summary(const CatalogueSummary& summary) {
  FieldWriter fields;
  fields.number(summary.entries).number(summary.bytes).number(summary.origins.size());
  for (const std::string& origin : summary.origins) fields.text(origin);
  return fields.bytes();
}

CatalogueSummary decode_summary(std::string_view bytes) {
  FieldReader fields(bytes);
  CatalogueSummary summary{fields.number(), fields.number(), {}};
  for (auto left = fields.number(); left > 0 && !fields.overran(); --left) {
    summary.origins.emplace(fields.text());
  }
  return summary;
}

bool says_the_same(const Listing& listing, const Notice& notice) {
  return !notice.deleted && listing.size == notice.size && listing.updated == notice.updated;
}

/// Replaces the origin's listing, and keeps the summary in step.
void relist(Listings& listings, const Catalogue::Source& source, const Notice& notice,
            CatalogueSummary& summary) {
  if (!listings.empty()) {
    --summary.entries;
    summary.bytes -= listings.front().size;
  }
  std::erase_if(listings, [&](const Listing& listing) { return listing.origin == source.origin; });
  if (!notice.deleted) {
    const auto place = std::ranges::find_if(
        listings, [&](const Listing& listing) { return listing.updated <= notice.updated; });
    listings.insert(place, {source.origin, notice.size, notice.updated, source.heard});
    summary.origins.insert(source.origin);
  }
  if (!listings.empty()) {
    ++summary.entries;
    summary.bytes += listings.front().size;
  }
}

}  // namespace

Catalogue::Catalogue(Records& records, std::uint64_t max_entries)
    : records_(records), max_entries_(max_entries) {
  if (const auto all = summaries()) in_use_ = !all->empty();
}

Status Catalogue::notify(const Source& source, std::span<const Notice> notices, const Drop& drop) {
  return apply(source, Via::notice, notices, drop);
}

Status Catalogue::reconcile(const Source& source, std::vector<Notice> manifest, const Drop& drop) {
  // Of two lines for one name, the later update counts.
  std::ranges::sort(manifest, [](const Notice& a, const Notice& b) {
    return std::tie(a.name, b.updated, b.size) < std::tie(b.name, a.updated, a.size);
  });
  const auto same_name = [](const Notice& a, const Notice& b) { return a.name == b.name; };
  manifest.erase(std::unique(manifest.begin(), manifest.end(), same_name), manifest.end());

  std::vector<bool> unchanged(manifest.size());
  std::vector<Notice> changes;
  Status compared = list(source.directory, {}, [&](const CatalogueEntry& entry) {
    const auto own = std::ranges::find(entry.listings, source.origin, &Listing::origin);
    if (own == entry.listings.end()) return true;
    const auto line = std::ranges::lower_bound(manifest, entry.name, {}, &Notice::name);
    if (line == manifest.end() || line->name != entry.name) {
      changes.push_back({.name = entry.name, .deleted = true});
    } else if (says_the_same(*own, *line)) {
      unchanged[line - manifest.begin()] = true;
    }
    return true;
  });
  if (!compared) return compared;
  // Sweeping first makes room for what is new.
  if (Status swept = apply(source, Via::manifest, changes, drop); !swept) return swept;

  std::size_t kept = 0;
  for (std::size_t i = 0; i < manifest.size(); ++i) {
    if (!unchanged[i]) std::swap(manifest[kept++], manifest[i]);
  }
  manifest.resize(kept);
  return apply(source, Via::manifest, manifest, drop);
}

Status Catalogue::withdraw(const std::string& directory, const std::string& origin,
                           const Drop& drop) {
  if (Status swept = reconcile({directory, origin, Time::max()}, {}, drop); !swept) return swept;
  const std::lock_guard lock(writing_);
  auto left = summary(directory);
  if (!left) return left.error();
  left->origins.erase(origin);
  Records::Batch batch;
  if (left->origins.empty()) {
    batch.erase(Table::summaries, directory, {});
  } else {
    batch.put(Table::summaries, directory, {}, encode_summary(*left));
  }
  return records_.commit(batch);
}

Status Catalogue::apply(const Source& source, Via via, std::span<const Notice> notices,
                        const Drop& drop) {
  while (!notices.empty()) {
    const auto batch = notices.first(std::min(notices.size(), Records::Batch::good_size));
    if (Status applied = apply_batch(source, via, batch, drop); !applied) return applied;
    notices = notices.subspan(batch.size());
  }
  return {};
}

Status Catalogue::apply_batch(const Source& source, Via via, std::span<const Notice> notices,
                              const Drop& drop) {
  const std::lock_guard lock(writing_);
  auto totals = summary(source.directory);
  if (!totals) return totals.error();
  std::map<std::string_view, Listings> rows;
  std::vector<Outdated> outdated;
  Records::Cursor saved(records_, Table::entries, source.directory);
  in_use_ = true;
  for (const Notice& notice : notices) {
    const auto [row, unread] = rows.try_emplace(notice.name);
    Listings& listings = row->second;
    if (unread) {
      const auto entry = saved.get(notice.name);
      if (entry.failed()) return entry.error();
      if (entry) listings = decode_listings(*entry);
    }
    const auto own = std::ranges::find(listings, source.origin, &Listing::origin);
    const bool known = own != listings.end();
    if (via == Via::manifest && known && own->heard > source.heard) continue;
    relist(listings, source, notice, *totals);
    if (!notice.deleted || listings.empty()) {
      outdated.push_back({notice, via == Via::manifest && !known});
    }
  }
  if (Status dropped = drop(outdated); !dropped) return dropped;
  if (totals->entries > max_entries_) {
    return Error(ErrorCode::limit,
                 fmt::format("the catalogue of {} is full at {} entries; use more directories",
                             common::quote(source.directory), common::format_count(max_entries_)));
  }

  Records::Batch batch;
  for (const auto& [name, listings] : rows) {
    if (listings.empty()) {
      batch.erase(Table::entries, source.directory, name);
    } else {
      batch.put(Table::entries, source.directory, name, encode_listings(listings));
    }
  }
  if (!totals->origins.empty()) {
    batch.put(Table::summaries, source.directory, {}, encode_summary(*totals));
  }
  return records_.commit(batch);
}

Lookup<CatalogueEntry> Catalogue::find(std::string_view directory, std::string_view name) {
  if (!in_use_) return Miss{};
  const auto row = records_.get(Table::entries, directory, name);
  if (row.failed()) return row.error();
  CatalogueEntry entry{std::string(name), row ? decode_listings(*row) : Listings{}};
  if (entry.listings.empty()) return Miss{};
  return entry;
}

Status Catalogue::list(std::string_view directory, std::string_view after,
                       const std::function<bool(const CatalogueEntry&)>& visit) {
  return records_.scan({Table::entries, directory, after}, [&](const Records::Row& row) {
    const CatalogueEntry entry{row.name, decode_listings(row.value)};
    return entry.listings.empty() || visit(entry);
  });
}

Result<CatalogueSummary> Catalogue::summary(std::string_view directory) {
  const auto row = records_.get(Table::summaries, directory, {});
  if (row.failed()) return row.error();
  return row ? decode_summary(*row) : CatalogueSummary{};
}

Result<std::map<std::string, CatalogueSummary, std::less<>>> Catalogue::summaries() {
  std::map<std::string, CatalogueSummary, std::less<>> all;
  const Status read = records_.scan({Table::summaries}, [&](const Records::Row& row) {
    all.emplace(row.directory, decode_summary(row.value));
    return true;
  });
  if (!read) return read.error();
  return all;
}

}  // namespace allot::edge
