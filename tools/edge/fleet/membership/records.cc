#include "edge/fleet/membership/records.h"

#include "edge/http/text.h"
#include "edge/json.h"

namespace allot::edge::fleet {
namespace {

std::string range_text(const AddressRange& range) {
  constexpr int v4_prefix = 96;
  const int bits = range.prefix_bits - (range.first.is_v4() ? v4_prefix : 0);
  return range.first.text() + "/" + std::to_string(bits);
}

NodeStatus read_status(const nlohmann::json& json) {
  NodeStatus status{.health = json.at("health"),
                    .load = json.at("load"),
                    .connections = json.at("connections"),
                    .bandwidth = json.at("bandwidth"),
                    .turnover = json.at("turnover"),
                    .origin_bytes = json.at("origin_bytes"),
                    .peer_bytes = json.at("peer_bytes")};
  for (const auto& link : json.at("links").items()) {
    const auto& use = link.value();
    status.links[link.key()] = {use.at("transfers"), use.at("bytes_per_second"), use.at("bytes")};
  }
  return status;
}

}  // namespace

std::string to_record(const Member& member) {
  const NodeStatus& status = member.status;
  return json_text([&](common::JsonWriter& json) {
    json.field("id", std::to_string(static_cast<std::uint64_t>(member.id)))
        .field("name", member.name)
        .field("url", member.url)
        .field("public_url", member.public_url)
        .field("site", member.site)
        .field("captive", member.captive)
        .field("preference", member.preference)
        .field("health", status.health)
        .field("load", status.load)
        .field("connections", status.connections)
        .field("bandwidth", status.bandwidth)
        .field("turnover", status.turnover)
        .field("origin_bytes", status.origin_bytes)
        .field("peer_bytes", status.peer_bytes);
    json.array("ranges");
    for (const AddressRange& range : member.ranges) json.value(range_text(range));
    json.end().object("links");
    for (const auto& [name, use] : status.links) {
      json.object(name).field("transfers", use.transfers);
      json.field("bytes_per_second", use.bytes_per_second).field("bytes", use.bytes).end();
    }
    json.end();
  });
}

std::optional<Member> read_member(std::string_view record) try {
  ParsedJson parsed;
  const auto& json = parsed.parse(record);
  Member member{.id = NodeId{std::stoull(json.at("id").get<std::string>())},
                .name = json.at("name"),
                .url = json.at("url"),
                .public_url = json.at("public_url"),
                .site = json.at("site"),
                .captive = json.at("captive"),
                .preference = json.at("preference"),
                .status = read_status(json)};
  for (const auto& text : json.at("ranges")) {
    const auto range = AddressRange::parse(text.get<std::string>());
    if (!range) return std::nullopt;
    member.ranges.push_back(*range);
  }
  if (!is_plain_name(member.name)) return std::nullopt;
  return member;
} catch (const std::exception&) {
  return std::nullopt;
}

std::string to_record(const SharedSettings& settings) {
  return json_text([&](common::JsonWriter& json) {
    json.field("steer", settings.steer)
        .field("peer_timeout_ms", settings.peer_timeout.count())
        .field("max_sources", settings.max_sources)
        .field("origin_site", settings.topology.origin_site);
    json.array("links");
    for (const Link& link : settings.topology.links) {
      json.object().field("one_end", link.one_end).field("other_end", link.other_end);
      json.field("capacity", link.capacity).end();
    }
    json.end();
  });
}

std::optional<SharedSettings> read_shared_settings(std::string_view record) try {
  ParsedJson parsed;
  const auto& json = parsed.parse(record);
  SharedSettings settings{
      .steer = json.at("steer"),
      .peer_timeout = std::chrono::milliseconds(json.at("peer_timeout_ms").get<std::int64_t>()),
      .max_sources = json.at("max_sources"),
      .topology = {.origin_site = json.at("origin_site")}};
  for (const auto& link : json.at("links")) {
    settings.topology.links.push_back(
        {link.at("one_end"), link.at("other_end"), link.at("capacity")});
  }
  return settings;
} catch (const std::exception&) {
  return std::nullopt;
}

bool is_plain_name(std::string_view name) {
  return !name.empty() && name.size() < 64 && percent_encode(name) == name &&
         name.find('~') == std::string_view::npos;
}

}  // namespace allot::edge::fleet
