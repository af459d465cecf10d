#include "format/journal.h"

#include "format/bytes.h"

namespace allot::format {
namespace {

enum class EntryTag : std::uint8_t {
  removals = 1,
  directory = 2,
  configured = 3,
  retirement = 4,
  drop = 5,
  free = 6
};

constexpr std::uint8_t opens_flag = 1;
constexpr std::uint8_t closes_flag = 2;

void append_name(std::string& out, std::string_view name) {
  append(out, static_cast<std::uint8_t>(name.size()));
  out += name;
}

std::string next_name(Cursor& in) { return std::string(in.take(in.next<std::uint8_t>())); }

void append_entry(std::string& out, const Removals& removals) {
  append(out, EntryTag::removals);
  append(out, removals.generation);
  append(out, static_cast<std::uint16_t>(removals.offsets.size()));
  for (const std::uint32_t offset : removals.offsets) append(out, offset);
}

void append_entry(std::string& out, const DirectoryEntry& directory) {
  append(out, directory.settings ? EntryTag::configured : EntryTag::directory);
  append(out, directory.id);
  append_name(out, directory.name);
  if (!directory.settings) return;
  const StoredSettings& settings = *directory.settings;
  append(out, settings.min_capacity);
  append(out, settings.max_capacity);
  append(out, settings.weight);
  append(out, settings.head_share);
  append(out, settings.horizon_seconds);
  append(out, settings.freshness_seconds);
  append_name(out, settings.policy);
}

void append_entry(std::string& out, const Retirement& retirement) {
  append(out, EntryTag::retirement);
  append(out, retirement.extent);
}

void append_entry(std::string& out, const Drop& drop) {
  append(out, EntryTag::drop);
  append_name(out, drop.name);
}

void append_entry(std::string& out, const Free& free) {
  append(out, EntryTag::free);
  append(out, free.extent);
  append(out, free.generation);
}

std::optional<JournalEntry> next_removals(Cursor& in) {
  Removals removals{in.next<Generation>(), {}};
  const std::size_t count = in.next<std::uint16_t>();
  if (count * sizeof(std::uint32_t) > in.remaining()) return std::nullopt;
  removals.offsets.resize(count);
  for (std::uint32_t& offset : removals.offsets) offset = in.next<std::uint32_t>();
  return removals;
}

std::optional<JournalEntry> next_directory(Cursor& in, bool configured) {
  DirectoryEntry directory{in.next<DirectoryId>(), next_name(in)};
  if (directory.id == DirectoryId::pool || directory.name.empty()) return std::nullopt;
  if (configured) {
    StoredSettings& settings = directory.settings.emplace();
    settings.min_capacity = in.next<std::uint64_t>();
    settings.max_capacity = in.next<std::uint64_t>();
    settings.weight = in.next<double>();
    settings.head_share = in.next<double>();
    settings.horizon_seconds = in.next<std::uint64_t>();
    settings.freshness_seconds = in.next<std::uint64_t>();
    settings.policy = next_name(in);
  }
  return directory;
}

std::optional<JournalEntry> next_journal_entry(Cursor& in) {
  switch (const auto tag = in.next<EntryTag>()) {
    case EntryTag::removals:
      return next_removals(in);
    case EntryTag::directory:
    case EntryTag::configured:
      return next_directory(in, tag == EntryTag::configured);
    case EntryTag::retirement:
      return Retirement{in.next<ExtentId>()};
    case EntryTag::drop:
      return Drop{next_name(in)};
    case EntryTag::free:
      return Free{in.next<ExtentId>(), in.next<Generation>()};
  }
  return std::nullopt;
}

}  // namespace

std::size_t encoded_size(const JournalEntry& entry) {
  if (const auto* removals = std::get_if<Removals>(&entry)) {
    return 11 + removals->offsets.size() * sizeof(std::uint32_t);
  }
  if (const auto* directory = std::get_if<DirectoryEntry>(&entry)) {
    const auto& settings = directory->settings;
    return 6 + directory->name.size() + (settings ? 49 + settings->policy.size() : 0);
  }
  if (const auto* drop = std::get_if<Drop>(&entry)) return 2 + drop->name.size();
  return std::holds_alternative<Free>(entry) ? free_entry_size : 5;
}

std::string encode_journal_page(const JournalPage& page) {
  std::string out;
  append(out, page.serial);
  append(out, page.durable);
  append(out, static_cast<std::uint8_t>((page.opens_snapshot ? opens_flag : 0) |
                                        (page.closes_snapshot ? closes_flag : 0)));
  for (const JournalEntry& entry : page.entries) {
    std::visit([&](const auto& alternative) { append_entry(out, alternative); }, entry);
  }
  return out;
}

std::optional<JournalPage> decode_journal_page(std::string_view bytes) {
  Cursor in(bytes);
  JournalPage page;
  page.serial = in.next<std::uint64_t>();
  page.durable = in.next<std::uint64_t>();
  const auto flags = in.next<std::uint8_t>();
  page.opens_snapshot = (flags & opens_flag) != 0;
  page.closes_snapshot = (flags & closes_flag) != 0;
  while (in.remaining() > 0) {
    std::optional<JournalEntry> entry = next_journal_entry(in);
    if (!entry) return std::nullopt;
    page.entries.push_back(std::move(*entry));
  }
  if (in.overran() || page.durable >= page.serial || flags > (opens_flag | closes_flag)) {
    return std::nullopt;
  }
  return page;
}

}  // namespace allot::format
