#include "edge/control/catalogue/bans.h"

#include <algorithm>
#include <tuple>
#include <vector>

#include "edge/control/records/fields.h"
#include "edge/http/text.h"

namespace allot::edge {
namespace {

Purged later_of(Purged a, Purged b) { return {std::max(a.hard, b.hard), std::max(a.soft, b.soft)}; }
Time time_of(Purged ban) { return std::max(ban.hard, ban.soft); }

std::string row_name(std::string_view text, std::string_view origin) {
  return FieldWriter().text(origin).text(text).bytes();
}

void for_each_tag(const Entry& entry, const std::function<void(std::string_view)>& visit) {
  for (const Header& header : entry.headers()) {
    if (!equal_ignoring_case(header.name, "Surrogate-Key") &&
        !equal_ignoring_case(header.name, "Cache-Tag"))
      continue;
    for (std::string_view rest = header.value; !rest.empty();) {
      const std::string_view tag = rest.substr(0, rest.find_first_of(" \t,"));
      rest.remove_prefix(std::min(tag.size() + 1, rest.size()));
      visit(tag);
    }
  }
}

}  // namespace

Bans::Bans(std::filesystem::path file, Warn warn, std::size_t most)
    : file_(std::move(file)), warn_(std::move(warn)), most_(most) {
  std::error_code unknown;
  if ((!std::filesystem::exists(file_, unknown) && !unknown) || (load() && count_ > 0)) return;
  warn_(file_.string() + " has lost its purges, so every copy will be fetched again");
  const Change all{.kind = Change::Kind::purge_prefixes,
                   .notices = {{.name = "", .deleted = true}}};
  if (const Status added = add(all, Time::clock::now()); !added) warn_(added.error().message());
}

Status Bans::load() {
  records_.emplace(file_, [](std::string_view /*about_catalogues*/) {});
  for (const Table table : {Table::banned_prefixes, Table::banned_tags}) {
    Status read = records_->scan({table}, [&](const Records::Row& row) {
      FieldReader name(row.name);
      FieldReader value(row.value);
      const std::string origin(name.text());
      Records::Batch as_it_is;
      enter(table, std::string(name.text()), origin, {value.time(), value.time()}, as_it_is);
      return true;
    });
    if (!read) return read;
  }
  return {};
}

void Bans::enter(Table table, const std::string& text, const std::string& origin, Purged times,
                 Records::Batch& batch) {
  if (table == Table::banned_prefixes) prefix_lengths_.insert(text.size());
  const auto [ban, is_new] =
      (table == Table::banned_tags ? tags_ : prefixes_)[text].try_emplace(origin);
  count_ += is_new ? 1 : 0;
  times = ban->second = later_of(ban->second, times);
  latest_ = std::max(latest_.load(), time_of(times));
  batch.put(table, "", row_name(text, origin),
            FieldWriter().time(times.hard).time(times.soft).bytes());
}

void Bans::fold_older_half(Records::Batch& batch) {
  std::vector<std::tuple<Time, Table, std::string, std::string>> all;
  for (const auto& [table, list] :
       {std::pair{Table::banned_prefixes, &prefixes_}, {Table::banned_tags, &tags_}}) {
    for (const auto& [text, senders] : *list) {
      for (const auto& [origin, ban] : senders) {
        if (!text.empty()) all.emplace_back(time_of(ban), table, text, origin);
      }
    }
  }
  std::ranges::sort(all);
  all.resize(all.size() - std::min(all.size(), most_ / 2));
  for (const auto& [time, table, text, origin] : all) {
    List& list = table == Table::banned_tags ? tags_ : prefixes_;
    const auto senders = list.find(text);
    const Purged ban = senders->second.extract(origin).mapped();
    if (senders->second.empty()) list.erase(senders);
    --count_;
    batch.erase(table, "", row_name(text, origin));
    enter(Table::banned_prefixes, "", origin, ban, batch);
  }
}

Status Bans::add(const Change& change, Time now) {
  if (change.notices.empty()) return {};
  // Entries keep whole milliseconds.
  now = std::chrono::ceil<std::chrono::milliseconds>(now);
  const Table table =
      change.kind == Change::Kind::purge_tags ? Table::banned_tags : Table::banned_prefixes;
  const std::lock_guard adding(adding_);
  Records::Batch batch;
  for (const Notice& notice : change.notices) {
    const std::lock_guard lock(mutex_);
    enter(table, notice.name, change.origin,
          notice.deleted ? Purged{.hard = now} : Purged{.soft = now}, batch);
  }
  if (const std::lock_guard lock(mutex_); count_ > most_) fold_older_half(batch);
  if (!records_) records_.emplace(file_, warn_);
  records_->retry_opening();
  return records_->commit(batch);
}

Purged Bans::judge(const Location& location, const Entry& entry,
                   const std::function<bool(std::string_view origin)>& owns) const {
  Purged found;
  const Time asked = entry.requested();
  if (asked >= latest_.load()) return found;
  const auto look_for = [&](const List& list, std::string_view text) {
    const auto senders = list.find(text);
    if (senders == list.end()) return;
    for (const auto& [origin, ban] : senders->second) {
      if (time_of(ban) > asked && (origin.empty() || owns(origin))) found = later_of(found, ban);
    }
  };
  const std::string key = location.key + end_of_key;
  const std::string_view target = std::string_view(key).substr(location.host().size());
  const std::shared_lock lock(mutex_);
  for (const std::size_t length : prefix_lengths_) {
    if (length > key.size()) break;
    look_for(prefixes_, std::string_view(key).substr(0, length));
    if (target.size() < key.size()) look_for(prefixes_, target.substr(0, length));
  }
  if (!tags_.empty()) for_each_tag(entry, [&](std::string_view tag) { look_for(tags_, tag); });
  if (found.hard <= asked) found.hard = {};
  if (found.soft <= asked) found.soft = {};
  return found;
}

}  // namespace allot::edge
