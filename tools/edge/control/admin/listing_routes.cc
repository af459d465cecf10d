// Routes that list what the node knows of the caller's objects.
#include <fmt/format.h>

#include <algorithm>
#include <locale>
#include <set>
#include <sstream>

#include "common/json_writer.h"
#include "common/text.h"
#include "common/units.h"
#include "edge/control/admin/bodies.h"
#include "edge/control/admin/routes.h"
#include "edge/control/admin/totals.h"
#include "edge/control/catalogue/held.h"
#include "edge/control/catalogue/names.h"
#include "edge/http/text.h"

namespace allot::edge {
namespace {

constexpr std::uint64_t default_page_rows = 1000;
constexpr std::uint64_t max_page_rows = 10'000;

std::locale unicode_locale() {
  try {
    return std::locale("C.UTF-8");
  } catch (const std::runtime_error&) {
    return std::locale::classic();
  }
}

/// The same for texts that differ only in case. Beyond ASCII, that needs valid UTF-8.
std::string fold_case(std::string_view text) {
  if (std::ranges::all_of(text, [](char c) { return (c & 0x80) == 0; }))
    return common::lower_case(text);
  static const std::locale unicode = unicode_locale();
  const auto& coding = std::use_facet<std::codecvt<wchar_t, char, std::mbstate_t>>(unicode);
  std::wstring wide(text.size(), L'\0');
  std::mbstate_t state{};
  const char* read = nullptr;
  wchar_t* end = nullptr;
  if (coding.in(state, text.data(), text.data() + text.size(), read, wide.data(),
                wide.data() + wide.size(), end) != std::codecvt_base::ok) {
    return common::lower_case(text);
  }
  // Through upper case, since a letter can have two small forms, as sigma does.
  for (wchar_t& letter : wide) letter = std::tolower(std::toupper(letter, unicode), unicode);
  std::string folded(4 * text.size(), '\0');
  const wchar_t* taken = nullptr;
  char* written = nullptr;
  coding.out(state, wide.data(), end, taken, folded.data(), folded.data() + folded.size(), written);
  folded.resize(written - folded.data());
  return folded;
}

/// One answer's worth of a directory's rows: {"objects": [...], "next": ...}.
class ListingPage {
 public:
  ListingPage(const ControlRequest& call, std::string directory_name, std::uint64_t limit)
      : directory(std::move(directory_name)),
        after(call.request.query("after").value_or("")),
        caller_(call.caller),
        search_(fold_case(trim(call.request.query("search").value_or("")))),
        room_(limit) {
    json_.object().array("objects");
  }

  /// If the key is the caller's and the search finds it, writes its row with the help of `fields`.
  /// Whether to go on.
  bool offer(std::string_view key, const std::function<void(common::JsonWriter&)>& fields) {
    if (!caller_.reaches(key) || !matches(key)) return true;
    more_ = room_ == 0;
    if (more_) return false;
    --room_;
    last_ = key;
    json_.object().field("name", name_of(key));
    fields(json_);
    json_.end();
    return true;
  }

  std::string finish() {
    json_.end().field("next", more_ ? std::optional(last_) : std::nullopt).end();
    return text_.str();
  }

  const std::string directory;
  const std::string after;

 private:
  [[nodiscard]] bool matches(std::string_view key) const {
    if (search_.empty()) return true;
    const auto found_in = [&](std::string_view text) {
      return fold_case(text).find(search_) != std::string::npos;
    };
    return found_in(key) ||
           (key.find('%') != std::string_view::npos && found_in(percent_decode(key)));
  }

  std::ostringstream text_;
  common::JsonWriter json_{text_};
  const Caller& caller_;
  const std::string search_;
  std::uint64_t room_;
  std::string last_;
  bool more_ = false;
};

Response answer_page(const ControlRequest& call, const std::function<Status(ListingPage&)>& fill) {
  const std::string directory = call.request.query("directory").value_or("");
  if (directory.empty() || directory.size() > limits::max_directory_name_size) {
    return error_response(400, "name a directory, as in ?directory=news");
  }
  if (call.caller.ownership_of(directory) == Ownership::none) return beyond_reach(directory);
  const auto asked = call.request.query("limit");
  const auto limit = asked ? parse_digits(*asked) : default_page_rows;
  if (!limit || *limit == 0 || *limit > max_page_rows) {
    return error_response(400, fmt::format("limit must be from 1 to {}", max_page_rows));
  }
  ListingPage page(call, directory, *limit);
  call.services.state.save_deliveries();
  const Status filled = fill(page);
  return filled ? json_response(200, page.finish()) : error_response(filled.error());
}

std::optional<std::string> time_if_any(Time time) {
  return time == Time{} ? std::nullopt : std::optional(common::format_time(time));
}

}  // namespace

Response get_directories(const ControlRequest& call) {
  CatalogueState& state = call.services.state;
  state.save_deliveries();
  auto delivered = delivered_for(call.caller, state);
  if (!delivered) return error_response(delivered.error());
  auto catalogues = catalogued_for(call.caller, state);
  if (!catalogues) return error_response(catalogues.error());
  std::set<std::string> names;
  for (const auto& [name, totals] : *delivered) names.insert(name);
  for (const auto& [name, summary] : *catalogues) names.insert(name);

  std::ostringstream text;
  common::JsonWriter json(text);
  json.object().array("directories");
  for (const std::string& name : names) {
    const DeliveryTotals& totals = (*delivered)[name];
    const CatalogueSummary& catalogue = (*catalogues)[name];
    json.object().field("name", name);
    json.field("requests", totals.requests).field("bytes", totals.bytes);
    json.field("catalogue_entries", catalogue.entries).field("catalogue_bytes", catalogue.bytes);
    json.end();
  }
  json.end().end();
  return json_response(200, text.str());
}

Response get_catalogue(const ControlRequest& call) {
  CatalogueState& state = call.services.state;
  return answer_page(call, [&](ListingPage& page) {
    UsageCursor usages(state.records, page.directory);
    return state.catalogue.list(page.directory, page.after, [&](const CatalogueEntry& entry) {
      return page.offer(entry.name, [&](common::JsonWriter& json) {
        const auto usage = usages.get(entry.name);
        const auto copy = state.node.peek({page.directory, entry.name});
        json.field("size", entry.latest().size);
        json.field("updated", common::format_time(entry.latest().updated));
        json.field("last_request", time_if_any(usage ? usage->total().last : Time{}));
        json.field("held", copy && is_whole(*copy));
        json.field("held_bytes", copy ? count_held_bytes(*copy) : 0).array("origins");
        for (const Listing& listing : entry.listings) json.value(listing.origin);
        json.end();
      });
    });
  });
}

Response get_deliveries(const ControlRequest& call) {
  const Time now = Time::clock::now();
  return answer_page(call, [&](ListingPage& page) {
    return call.services.state.deliveries.list(
        page.directory, page.after, [&](std::string_view name, const Usage& usage) {
          return page.offer(name, [&](common::JsonWriter& json) {
            json.field("requests", usage.total().requests).field("bytes", usage.total().bytes);
            json.field("last_day_requests", usage.last_day(now));
            json.field("last_request", time_if_any(usage.total().last));
          });
        });
  });
}

Response get_pins(const ControlRequest& call) {
  Pins& pins = call.services.pins;
  return answer_page(call, [&](ListingPage& page) {
    return pins.list(page.directory, page.after, [&](const Pin& pin) {
      return page.offer(pin.location.key, [&](common::JsonWriter& json) {
        json.field("until", common::format_time(pin.until));
        json.field("pinned", pins.in_force(pin.location));
      });
    });
  });
}

}  // namespace allot::edge
