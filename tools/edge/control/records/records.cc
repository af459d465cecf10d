#include "edge/control/records/records.h"

#include <allot/limits.h>
#include <openssl/sha.h>

#include <algorithm>
#include <array>
#include <mutex>
#include <utility>

#include "edge/control/records/fields.h"

namespace allot::edge {
namespace {

// A key is the table, the directory's length, the directory and the name. Of a long name it has
// the start and a digest of the whole; the rest of the name comes first in the value.
constexpr std::size_t max_row_key_size = 511;
constexpr std::size_t inline_name_size =
    max_row_key_size - 2 - limits::max_directory_name_size - SHA256_DIGEST_LENGTH;
constexpr std::size_t rows_per_page = 256;
constexpr std::size_t rows_read_ahead = 16;

std::string row_prefix(Table table, std::string_view directory) {
  std::string key{static_cast<char>(table), static_cast<char>(directory.size())};
  return key.append(directory);
}

std::string row_key(Table table, std::string_view directory, std::string_view name) {
  std::string key = row_prefix(table, directory).append(name.substr(0, inline_name_size));
  if (name.size() > inline_name_size) {
    std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
    SHA256(reinterpret_cast<const unsigned char*>(name.data()), name.size(), digest.data());
    key.append(digest.begin(), digest.end());
  }
  return key;
}

Records::Row decode_row(std::string_view key, std::string_view value) {
  key.remove_prefix(1);
  const std::size_t directory_size = key.empty() ? 0 : static_cast<unsigned char>(key.front());
  key.remove_prefix(key.empty() ? 0 : 1);
  Records::Row row{std::string(key.substr(0, directory_size)), {}, {}};
  row.name = key.substr(row.directory.size(), inline_name_size);
  FieldReader fields(value);
  row.name += fields.text();
  row.value = fields.rest();
  return row;
}

std::string without_name(std::string_view value) {
  FieldReader fields(value);
  fields.text();
  return std::string(fields.rest());
}

const Error* failure_of(const Status& status) { return status ? nullptr : &status.error(); }
const Error* failure_of(const Lookup<std::string>& found) {
  return found.failed() ? &found.error() : nullptr;
}

}  // namespace

void Records::Batch::put(Table table, std::string_view directory, std::string_view name,
                         std::string_view value) {
  FieldWriter fields;
  fields.text(name.substr(std::min(name.size(), inline_name_size)));
  changes_.push_back({row_key(table, directory, name), std::string(fields.bytes()).append(value)});
}

void Records::Batch::erase(Table table, std::string_view directory, std::string_view name) {
  changes_.push_back({row_key(table, directory, name), std::nullopt});
}

Records::Records(std::filesystem::path file, Warn warn)
    : file_(std::move(file)), warn_(std::move(warn)) {
  open();
  if (!database_ && database_.error().code() == ErrorCode::damaged) set_aside(database_.error());
  if (!database_)
    warn_(database_.error().message() + "; catalogues and counts wait until it opens");
}

void Records::open() { database_ = meta::Database::open(file_, meta::Access::write); }

void Records::retry_opening() {
  if (const std::shared_lock shared(mutex_); database_) return;
  const std::unique_lock exclusive(mutex_);
  if (!database_) open();
}

void Records::set_aside(const Error& cause) {
  const std::string aside = file_.string() + ".damaged";
  warn_(cause.message() + "; moved to " + aside + ", and catalogues and counts start empty");
  database_ = {nullptr};
  std::error_code ignored;  // Opening it again reports a file that would not move.
  std::filesystem::rename(file_, aside, ignored);
  open();
  ++generation_;
}

template <typename Outcome, typename Call>
Outcome Records::guarded(const Call& call) {
  std::shared_lock shared(mutex_);
  if (!database_) return database_.error();
  const std::uint64_t generation = generation_;
  Outcome outcome = call(**database_);
  shared.unlock();
  if (const Error* error = failure_of(outcome); error && error->code() == ErrorCode::damaged) {
    const std::unique_lock exclusive(mutex_);
    if (generation == generation_) set_aside(*error);
  }
  return outcome;
}

Status Records::commit(const Batch& batch) {
  if (batch.changes_.empty()) return {};
  return guarded<Status>([&](meta::Database& database) { return database.commit(batch.changes_); });
}

Status Records::commit_if_full(Batch& batch) {
  if (batch.changes_.size() < Batch::good_size) return {};
  return commit(std::exchange(batch, {}));
}

Lookup<std::string> Records::get(Table table, std::string_view directory, std::string_view name) {
  const std::string key = row_key(table, directory, name);
  auto found =
      guarded<Lookup<std::string>>([&](meta::Database& database) { return database.get(key); });
  if (!found) return found;
  return without_name(*found);
}

Lookup<std::string> Records::Cursor::get(std::string_view name) {
  const std::string key = row_key(table_, directory_, name);
  if (!first_ || key < *first_ || (rows_.size() == rows_read_ahead && key > rows_.back().first)) {
    first_.reset();
    rows_.clear();
    const auto keep = [this](std::string_view found, std::string_view value) {
      rows_.emplace_back(found, value);
      return rows_.size() < rows_read_ahead;
    };
    const auto read = records_.guarded<Status>([&](meta::Database& database) {
      return database.scan(row_prefix(table_, directory_), key, keep);
    });
    if (!read) return read.error();
    first_ = key;
  }
  const auto row = std::ranges::find(rows_, key, &decltype(rows_)::value_type::first);
  if (row == rows_.end()) return Miss{};
  return without_name(row->second);
}

Status Records::scan(const Query& query, const std::function<bool(const Row&)>& visit) {
  std::string prefix(1, static_cast<char>(query.table));
  std::string after;
  if (query.directory) {
    prefix = row_prefix(query.table, *query.directory);
    if (!query.after.empty()) after = row_key(query.table, *query.directory, query.after);
  }
  std::vector<Row> page;
  do {
    page.clear();
    const std::string from = std::max(after, prefix);
    auto read = guarded<Status>([&](meta::Database& database) {
      return database.scan(prefix, from, [&](std::string_view key, std::string_view value) {
        if (key == after) return true;
        page.push_back(decode_row(key, value));
        if (page.size() == rows_per_page) after = key;
        return page.size() < rows_per_page;
      });
    });
    if (!read) return read;
    for (const Row& row : page) {
      if (!visit(row)) return {};
    }
  } while (page.size() == rows_per_page);
  return {};
}

}  // namespace allot::edge
