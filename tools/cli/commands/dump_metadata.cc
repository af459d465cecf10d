// Every entry of the metadata file, with the field names of format/README.md.
#include <iostream>
#include <sstream>

#include "cli/commands/dump.h"
#include "cli/shared.h"
#include "cli/stats_output.h"
#include "common/json_writer.h"
#include "common/text.h"
#include "control/saved_state.h"
#include "meta/database.h"
#include "recovery/wiring.h"
#include "report/words.h"
#include "util/statistics.h"

namespace allot::cli {
namespace {

using common::JsonWriter;

void write_list(JsonWriter& json, std::string_view name, const auto& values) {
  json.array(name);
  for (const auto& value : values) json.value(value);
  json.end();
}

void write_objects(JsonWriter& json, std::string_view name, const auto& values, const auto& write) {
  json.array(name);
  for (const auto& value : values) {
    write(json.object(), value);
    json.end();
  }
  json.end();
}

void write_saved(JsonWriter& json, const Counters& counters) {
  for (const util::CounterField& field : util::counter_fields)
    json.field(field.name, counters.*field.count);
}

void write_saved(JsonWriter& json, const store::SavedTotals& totals) {
  json.field("store", std::to_string(raw(totals.store)))
      .field("ticks", totals.ticks)
      .field("written_bytes", totals.written_bytes)
      .field("io_errors", totals.io_errors);
  if (totals.budget) {
    json.object("budget").field("tokens", totals.budget->tokens).field("time", totals.budget->time);
    write_list(json, "written", totals.budget->written);
    json.end();
  }
  write_saved(json.object("dropped"), totals.dropped);
  json.end();
}

void write_saved(JsonWriter& json, const store::SavedDirectory& directory) {
  write_saved(json.field("id", raw(directory.id)), directory.counters);
}

void write_saved(JsonWriter& json, const policy::Hazards::Saved& weights) {
  json.field("ages", weights.size() / policy::Hazards::row_count);
  write_list(json, "weights", weights);
}

void write_outcome(JsonWriter& json, const allocator::Outcome& outcome) {
  json.field("misses", outcome.misses).field("written", outcome.written);
}

void write_saved(JsonWriter& json, const store::SavedRow& row) {
  write_objects(json, "outcomes", row.outcomes, write_outcome);
}

void write_saved(JsonWriter& json, const store::SavedExtents& owned) {
  write_list(json.field("sequence", std::to_string(owned.sequence)), "extents", owned.extents);
}

void write_saved(JsonWriter& json, const store::SavedShare& share) {
  json.field("directory", share.directory)
      .field("capacity", share.capacity)
      .field("policy", share.policy)
      .field("unit", share.unit)
      .field("sampling_rate", share.sampling_rate)
      .field("rent", share.rent)
      .field("fallbacks", share.fallbacks)
      .field("unproven_bytes", share.unproven_bytes)
      .field("extent_size", share.candidates.extent_size);
  json.array("policies");
  for (const policy::Policy* policy : share.candidates.policies) json.value(policy->name());
  write_list(json.end(), "capacities", share.candidates.capacities);
  write_objects(json, "sums", share.evidence, [](JsonWriter& out, const allocator::Evidence& sums) {
    out.field("epochs", sums.epochs)
        .field("requests", sums.requests)
        .field("real_hits", sums.real_hits)
        .field("sampled_misses", sums.sampled_misses)
        .field("grain", sums.grain);
    write_objects(out, "outcomes", sums.rows, write_outcome);
  });
}

void write_saved(JsonWriter& json, const store::SavedAllocation& allocation) {
  const bool is_known = allocation.goal >= Goal::hits && allocation.goal <= Goal::cost;
  json.field("goal", is_known ? report::goal_name(allocation.goal) : "unknown")
      .field("epoch", allocation.epoch)
      .field("decay", allocation.decay)
      .field("fallbacks", allocation.fallbacks);
  write_list(json, "decays", allocation.decays);
  write_objects(json, "shares", allocation.shares,
                [](JsonWriter& out, const store::SavedShare& share) { write_saved(out, share); });
  write_objects(json, "moves", allocation.moves, write_move_fields);
  write_objects(
      json, "history", allocation.history, [](JsonWriter& out, const SharesAtEpoch& point) {
        out.field("epoch", point.epoch).field("requests", point.requests);
        write_objects(out, "shares", point.shares, [](JsonWriter& inner, const Share& share) {
          inner.field("directory", share.directory)
              .field("capacity", share.capacity)
              .field("policy", share.policy);
        });
      });
}

void write_entry(JsonWriter& json, std::string_view key, std::string_view bytes) {
  if (const auto value = store::decode_saved(key, bytes)) {
    std::visit([&](const auto& one) { write_saved(json, one); }, *value);
  } else {
    json.field("unknown_bytes", bytes.size());
  }
}

/// On one line, and cut short: the model alone has 100,000 numbers.
std::string entry_text(std::string_view key, std::string_view bytes) {
  constexpr std::size_t longest = 400;
  std::ostringstream out;
  JsonWriter json(out);
  write_entry(json.object(), key, bytes);
  json.end();
  std::string text = out.str();
  text.pop_back();
  if (text.size() <= longest) return common::printable(text);
  return common::printable(text.substr(0, longest)) + "... (--json shows all)";
}

}  // namespace

Exit dump_metadata(const Arguments& arguments) {
  const std::filesystem::path folder = arguments.text("STORE");
  const auto database = common::must(
      meta::Database::open(folder / store::metadata_file_name, meta::Access::snapshot));
  const bool as_json = arguments.has("--json");
  JsonWriter json(std::cout);
  if (as_json) json.array();
  common::must(database->scan({}, {}, [&](std::string_view key, std::string_view bytes) {
    if (as_json) {
      write_entry(json.object().field("key", key).object("value"), key, bytes);
      json.end().end();
    } else {
      std::cout << common::printable(key) << "  " << entry_text(key, bytes) << '\n';
    }
    return true;
  }));
  if (as_json) json.end();
  return Exit::done;
}

}  // namespace allot::cli
