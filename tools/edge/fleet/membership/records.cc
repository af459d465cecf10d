#include "edge/fleet/membership/records.h"

#include <nlohmann/json.hpp>

#include "edge/http/text.h"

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
  nlohmann::json json{{"id", std::to_string(static_cast<std::uint64_t>(member.id))},
                      {"name", member.name},
                      {"url", member.url},
                      {"public_url", member.public_url},
                      {"site", member.site},
                      {"ranges", nlohmann::json::array()},
                      {"captive", member.captive},
                      {"preference", member.preference},
                      {"health", status.health},
                      {"load", status.load},
                      {"connections", status.connections},
                      {"bandwidth", status.bandwidth},
                      {"turnover", status.turnover},
                      {"origin_bytes", status.origin_bytes},
                      {"peer_bytes", status.peer_bytes},
                      {"links", nlohmann::json::object()}};
  for (const AddressRange& range : member.ranges) json["ranges"].push_back(range_text(range));
  for (const auto& [name, use] : status.links) {
    json["links"][name] = {{"transfers", use.transfers},
                           {"bytes_per_second", use.bytes_per_second},
                           {"bytes", use.bytes}};
  }
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

std::optional<Member> read_member(std::string_view record) try {
  const auto json = nlohmann::json::parse(record);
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
  nlohmann::json json{{"steer", settings.steer},
                      {"peer_timeout_ms", settings.peer_timeout.count()},
                      {"max_sources", settings.max_sources},
                      {"origin_site", settings.topology.origin_site},
                      {"links", nlohmann::json::array()}};
  for (const Link& link : settings.topology.links) {
    json["links"].push_back(
        {{"one_end", link.one_end}, {"other_end", link.other_end}, {"capacity", link.capacity}});
  }
  return json.dump();
}

std::optional<SharedSettings> read_shared_settings(std::string_view record) try {
  const auto json = nlohmann::json::parse(record);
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
