#include "edge/control/catalogue/bans.h"

#include <algorithm>
#include <fstream>
#include <random>
#include <tuple>
#include <vector>

#include "edge/control/catalogue/names.h"
#include "edge/control/records/fields.h"
#include "edge/http/text.h"

namespace allot::edge {
namespace {

Purged later_of(Purged a, Purged b) { return {std::max(a.hard, b.hard), std::max(a.soft, b.soft)}; }
Time time_of(Purged ban) { return std::max(ban.hard, ban.soft); }

std::string row_name(std::string_view text, std::string_view origin) {
  return FieldWriter().text(origin).text(text).bytes();
}

void put_ban(Records::Batch& batch, Table table, std::string_view text, std::string_view origin,
             Purged times) {
  batch.put(table, "", row_name(text, origin),
            FieldWriter().time(times.hard).time(times.soft).bytes());
}

bool may_exist(const std::filesystem::path& file) {
  std::error_code unknown;
  return std::filesystem::exists(file, unknown) || unknown;
}

std::uint64_t new_list_id() {
  std::random_device device;
  return std::uniform_int_distribution<std::uint64_t>(1)(device);
}

void for_each_tag(const Entry& entry, const std::function<void(std::string_view)>& visit) {
  std::string tags = entry.hidden_tags;
  for (const Header& header : entry.headers()) {
    if (list_contains(tag_headers, header.name)) tags += header.value + ",";
  }
  for (std::string_view rest = tags; !rest.empty();) {
    const std::string_view tag = rest.substr(0, rest.find_first_of(" \t,"));
    rest.remove_prefix(std::min(tag.size() + 1, rest.size()));
    visit(tag);
  }
}

}  // namespace

Bans::Bans(const std::filesystem::path& file, const Warn& warn, std::size_t most)
    : most_(most),
      had_file_(may_exist(file)),
      records_(file, [](std::string_view /*about_catalogues*/) {}) {
  // Earlier releases made the file at their first purge, so its absence alone shows no loss.
  const std::filesystem::path marker_file = file.string() + ".made";
  const bool whole = load() && count_ > 0;
  if (!whole || list_ == 0) {
    const bool lost = may_exist(marker_file) || (had_file_ && !whole);
    if (lost) warn(file.string() + " has lost its purges, so every copy will be fetched again");
    list_ = new_list_id();
    inherited_ = latest_;
    Records::Batch batch;
    // Even a list without purges has a row, since an empty one is taken for damaged.
    enter(Table::banned_prefixes, "", "", {.hard = lost ? next_time(Time::clock::now()) : Time()},
          batch);
    if (const Status saved = save(batch, /*whole=*/true); !saved) warn(saved.error().message());
  } else {
    in_step_ = true;
  }
  saved_latest_ = latest_.load();
  if (in_step_) std::ofstream(marker_file, std::ios::app).close();
}

Status Bans::load() {
  const auto identity = records_.get(Table::ban_list, "", "");
  if (identity.failed()) return identity.error();
  if (identity) {
    FieldReader fields(*identity);
    list_ = fields.number();
    inherited_ = fields.time();
  }
  for (const Table table : {Table::banned_prefixes, Table::banned_tags}) {
    Status read = records_.scan({table}, [&](const Records::Row& row) {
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
  put_ban(batch, table, text, origin, times);
}

// Entries keep whole milliseconds.
Time Bans::next_time(Time now) const {
  return std::max<Time>(std::chrono::ceil<std::chrono::milliseconds>(now),
                        latest_.load() + std::chrono::milliseconds(1));
}

Status Bans::save(Records::Batch& batch, bool whole) {
  if (whole) {
    batch.put(Table::ban_list, "", "", FieldWriter().number(list_).time(inherited_).bytes());
    for (const auto& [table, list] :
         {std::pair{Table::banned_prefixes, &prefixes_}, {Table::banned_tags, &tags_}}) {
      for (const auto& [text, senders] : *list) {
        for (const auto& [origin, ban] : senders) put_ban(batch, table, text, origin, ban);
      }
    }
  }
  records_.retry_opening();
  Status saved = records_.commit(batch);
  in_step_ = static_cast<bool>(saved);
  if (saved) saved_latest_ = latest_.load();
  return saved;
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
    enter(Table::banned_prefixes, "", origin, senders->second.at(origin), batch);
    senders->second.erase(origin);
    if (senders->second.empty()) list.erase(senders);
    --count_;
    batch.erase(table, "", row_name(text, origin));
  }
}

Status Bans::add(const Change& change, Time now) {
  if (change.notices.empty()) return {};
  const Table table =
      change.kind == Change::Kind::purge_tags ? Table::banned_tags : Table::banned_prefixes;
  const std::lock_guard adding(adding_);
  now = next_time(now);
  const bool was_in_step = std::exchange(in_step_, false);
  Records::Batch batch;
  for (const Notice& notice : change.notices) {
    const std::lock_guard lock(mutex_);
    enter(table, notice.name, change.origin,
          notice.deleted ? Purged{.hard = now} : Purged{.soft = now}, batch);
  }
  if (const std::lock_guard lock(mutex_); count_ > most_) fold_older_half(batch);
  return save(batch, /*whole=*/!was_in_step);
}

Purged Bans::judge(const Location& location, const Entry& entry,
                   const std::function<bool(std::string_view origin)>& owns) const {
  Purged found;
  const bool marked = entry.purges.list != 0;
  const Time asked = marked ? entry.purges.latest : std::min(entry.requested(), inherited_);
  const Time latest = latest_;
  // It has seen purges that this list lacks.
  if ((marked && entry.purges.list != list_) || asked > latest) return {.hard = Time::max()};
  if (asked == latest) return found;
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
