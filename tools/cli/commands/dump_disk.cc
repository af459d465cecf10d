// The structures of the data file, in the words of format/README.md.
#include <fmt/format.h>

#include <array>
#include <iostream>

#include "cli/commands/dump.h"
#include "cli/shared.h"
#include "common/json_writer.h"
#include "common/table.h"
#include "inspect/image.h"
#include "recovery/wiring.h"

namespace allot::cli {
namespace {

inspect::Image read_image(const Arguments& arguments) {
  const std::string folder = arguments.text("STORE");
  return must(inspect::Image::read(must(inspect::open_to_read(folder)), folder));
}

std::string_view superblock_state(format::SuperblockState state) {
  constexpr std::array names = {"sound", "absent", "damaged", "unsupported"};
  return names.at(static_cast<std::size_t>(state));
}

std::string_view record_kind(format::RecordKind kind) {
  constexpr std::array names = {"gap", "object", "head", "part", "journal"};
  return names.at(raw(kind));
}

std::string_view record_state(inspect::RecordState state) {
  constexpr std::array names = {"live", "removed", "purged", "cut-off", "damaged"};
  return names.at(static_cast<std::size_t>(state));
}

/// Calls field(name, value) for all that is known of one copy.
template <typename Field>
void superblock_fields(const format::DecodedSuperblock& copy, Field field) {
  const auto& [state, superblock] = copy;
  field("state", superblock_state(state));
  if (state != format::SuperblockState::sound && state != format::SuperblockState::unsupported) {
    return;
  }
  field("version", superblock.version);
  field("must_understand", superblock.must_understand);
  field("may_ignore", superblock.may_ignore);
  if (state != format::SuperblockState::sound) return;
  field("identity", fmt::format("{:016x}", raw(superblock.store)));
  field("capacity", superblock.geometry.capacity);
  field("extent_size", superblock.geometry.extent_size);
  field("extents", superblock.geometry.extents());
  field("updates", superblock.updates);
  field("sequence_limit", superblock.sequence_limit);
  field("journal_serial", superblock.journal_serial);
  field("closed", superblock.objects_at_close.has_value());
}

std::string_view extent_state(const inspect::ExtentView& extent, bool summarized) {
  if (extent.retired) return "retired";
  if (extent.unreadable) return "unreadable";
  if (!extent.header) return "free";
  if (extent.header->kind == format::ExtentKind::journal) return "journal";
  return summarized ? "sealed" : "open";
}

/// Calls visit(extent, record), extent by extent, so that a store of any size needs little memory.
template <typename Visit>
void for_each_record(const inspect::Image& image, Visit visit) {
  for (const inspect::ExtentView& extent : image.extents()) {
    if (!extent.header) continue;
    for (const inspect::RecordView& record : image.contents(extent).records) visit(extent, record);
    if (!std::cout) return;
  }
}

void write_records(const inspect::Image& image) {
  common::JsonWriter json(std::cout);
  json.array();
  for_each_record(image, [&](const inspect::ExtentView& extent, const inspect::RecordView& record) {
    const format::Attributes& attributes = record.attributes;
    json.object()
        .field("offset", image.offset_of(extent.id) + record.offset)
        .field("extent", raw(extent.id))
        .field("size", record.size)
        .field("kind", record_kind(attributes.kind))
        .field("state", record_state(record.state))
        // As text, because versions outgrow the integers that JSON readers keep exact.
        .field("version", std::to_string(raw(attributes.version)))
        .field("directory", image.directory_name(attributes.directory))
        .field("key", record.key.empty() ? std::nullopt : std::optional(record.key))
        .field("position", attributes.position)
        .field("pinned", attributes.pinned)
        .field("cost", format::decode_cost(attributes.cost))
        .end();
  });
  json.end();
}

}  // namespace

Exit dump_superblock(const Arguments& arguments) {
  const std::filesystem::path folder = arguments.text("STORE");
  const auto device = must(inspect::open_to_read(folder));
  const auto counted = log::read_superblock(*device, folder / store::data_file_name);
  if (!counted && counted.error().code() == ErrorCode::not_a_store) {
    throw Failure(counted.error().message());
  }
  const bool as_json = arguments.has("--json");
  common::JsonWriter json(std::cout);
  if (as_json) json.array();
  for (std::size_t i = 0; i < format::superblock_offsets.size(); ++i) {
    const format::DecodedSuperblock copy = log::read_superblock_copy(*device, i);
    if (as_json) {
      json.object().field("offset", format::superblock_offsets[i]);
      superblock_fields(copy,
                        [&](const char* name, const auto& value) { json.field(name, value); });
      json.end();
      continue;
    }
    std::cout << "copy at offset " << format::superblock_offsets[i] << '\n';
    superblock_fields(copy, [](const char* name, const auto& value) {
      std::cout << fmt::format("  {:16} {}\n", name, value);
    });
  }
  if (as_json) json.end();
  return Exit::done;
}

Exit dump_extents(const Arguments& arguments) {
  const inspect::Image image = read_image(arguments);
  const bool as_json = arguments.has("--json");
  common::JsonWriter json(std::cout);
  common::Table table({">extent", ">offset", "state", ">generation", ">log", ">records", "owner"});
  if (as_json) json.array();
  for (const inspect::ExtentView& extent : image.extents()) {
    const format::ExtentHeader header = extent.header.value_or(format::ExtentHeader());
    const auto summary = extent.header ? image.disk().summary(extent.id, header) : std::nullopt;
    std::optional<std::size_t> records;
    if (summary) records = summary->entries.size();
    const std::string_view state = extent_state(extent, summary.has_value());
    const std::string generation = std::to_string(raw(header.generation));
    const std::optional<std::string> owner = image.directory_name(header.owner);
    if (as_json) {
      json.object()
          .field("extent", raw(extent.id))
          .field("offset", image.offset_of(extent.id))
          .field("state", state)
          .field("generation", generation)
          .field("log", unsigned{header.log})
          .field("records", records)
          .field("owner", owner)
          .end();
      continue;
    }
    table.add({std::to_string(raw(extent.id)), std::to_string(image.offset_of(extent.id)),
               std::string(state), extent.header ? generation : "",
               extent.header ? std::to_string(header.log) : "",
               records ? std::to_string(*records) : "", owner.value_or("")});
  }
  if (as_json) {
    json.end();
  } else {
    table.print(std::cout);
  }
  return Exit::done;
}

Exit dump_records(const Arguments& arguments) {
  const inspect::Image image = read_image(arguments);
  if (arguments.has("--json")) {
    write_records(image);
    return Exit::done;
  }
  constexpr std::string_view line = "{:>14}  {:>6}  {:7}  {:7}  {:>14}  {}\n";
  std::cout << fmt::format(line, "offset", "size", "kind", "state", "version", "directory and key");
  for_each_record(image, [&](const inspect::ExtentView& extent, const inspect::RecordView& record) {
    const format::Attributes& attributes = record.attributes;
    const std::string key = attributes.kind == format::RecordKind::part
                                ? fmt::format("(part {})", attributes.position)
                                : record.key;
    const std::string directory = image.directory_name(attributes.directory).value_or("-");
    std::cout << fmt::format(line, image.offset_of(extent.id) + record.offset, record.size,
                             record_kind(attributes.kind), record_state(record.state),
                             raw(attributes.version),
                             common::printable(key.empty() ? directory : directory + "  " + key));
  });
  return Exit::done;
}

}  // namespace allot::cli
