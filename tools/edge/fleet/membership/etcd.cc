#include "edge/fleet/membership/etcd.h"

#include <openssl/evp.h>

#include <optional>
#include <utility>

#include "common/text.h"
#include "edge/json.h"

namespace allot::edge::fleet {
namespace {

using common::JsonWriter;
using Json = nlohmann::json;

std::string to_base64(std::string_view bytes) {
  std::string text((bytes.size() + 2) / 3 * 4 + 1, '\0');
  text.resize(EVP_EncodeBlock(reinterpret_cast<unsigned char*>(text.data()),
                              reinterpret_cast<const unsigned char*>(bytes.data()),
                              static_cast<int>(bytes.size())));
  return text;
}

/// Empty if it is malformed.
std::string from_base64(std::string_view text) {
  std::string bytes(text.size(), '\0');
  const int size = EVP_DecodeBlock(reinterpret_cast<unsigned char*>(bytes.data()),
                                   reinterpret_cast<const unsigned char*>(text.data()),
                                   static_cast<int>(text.size()));
  const int padding = text.ends_with("==") ? 2 : text.ends_with('=') ? 1 : 0;
  bytes.resize(std::max(size - padding, 0));
  return bytes;
}

/// The gateway writes 64-bit numbers as strings, and leaves out whatever is zero.
std::int64_t number_in(const Json& object, const char* name) {
  return std::stoll(object.value(name, "0"));
}

EtcdEntry entry_of(const Json& pair) {
  return {from_base64(pair.value("key", "")), from_base64(pair.value("value", "")),
          number_in(pair, "create_revision"), number_in(pair, "mod_revision")};
}

/// Null, which has no elements, if the gateway left it out.
const Json& list_in(const Json& object, const char* name) {
  static const Json none;
  return object.contains(name) ? object[name] : none;
}

JsonWriter& write_keys(JsonWriter& json, const KeyRange& keys) {
  return json.field("key", to_base64(keys.first)).field("range_end", to_base64(keys.end));
}

JsonWriter& write_pair(JsonWriter& json, std::string_view key, std::string_view value) {
  return json.field("key", to_base64(key)).field("value", to_base64(value));
}

std::string json_of(Lease lease) { return std::to_string(static_cast<std::int64_t>(lease)); }

Error strange_answer(std::string_view text) {
  return {ErrorCode::io, "etcd answered " + common::quote(text)};
}

bool mentions(std::string_view text, std::string_view words) {
  return text.find(words) != std::string_view::npos;
}

/// What etcd says, and what to do about it.
Error refusal_of(const std::string& endpoint, const Response& response) {
  ParsedJson parsed;
  const Json& body =
      parsed.parse(Json::accept(response.body) ? std::string_view(response.body) : "null");
  const Json& said = body.contains("error") && body["error"].is_object() ? body["error"] : body;
  const bool has_message = said.contains("message") && said["message"].is_string();
  const std::string text =
      has_message ? said["message"].get<std::string>() : std::string(common::trim(response.body));
  std::string message = "etcd at " + endpoint + " answered " + common::quote(text);
  if (response.status == 404 && !has_message) {
    message += "; use etcd 3.5 or later, with its JSON gateway on and no gRPC proxy before it";
  } else if (mentions(text, "CommonName")) {
    message += "; with a login, fleet.etcd_certificate must have no common name";
  } else if (mentions(text, "user name is empty") || mentions(text, "authentication failed")) {
    message += "; check fleet.etcd_user and its password";
  } else if (mentions(text, "permission denied")) {
    message += "; give the user's role the right to read and write under fleet.prefix";
  }
  return {ErrorCode::io, message};
}

template <typename T>
Result<T> interpret(const Result<std::string>& text, const auto& read) {
  if (!text) return text.error();
  try {
    return read(ParsedJson().parse(*text));
  } catch (const std::exception&) {
    return strange_answer(*text);
  }
}

Result<std::vector<EtcdEntry>> read_watch_line(const std::string& line, std::int64_t after) {
  using Changes = std::vector<EtcdEntry>;
  return interpret<Changes>(line, [&](const Json& json) -> Result<Changes> {
    const Json& result = json.at("result");
    const bool went_back =
        result.value("created", false) && number_in(result.at("header"), "revision") < after;
    if (result.value("canceled", false) || went_back) {
      return Error(ErrorCode::limit, "etcd no longer has the history that this node missed");
    }
    Changes changes;
    for (const Json& event : list_in(result, "events")) {
      changes.push_back(entry_of(event.at("kv")));
    }
    return changes;
  });
}

}  // namespace

Etcd::Etcd(HttpClient& http, EtcdAccess access, std::function<bool()> stopping)
    : http_(http), access_(std::move(access)), stopping_(std::move(stopping)) {}

Result<std::string> Etcd::send(std::string_view path, Call call, const std::string& token) {
  std::size_t turn = current_;
  const std::string& endpoint = access_.endpoints[turn % access_.endpoints.size()];
  call.method = "POST";
  call.url = endpoint + "/v3/" + std::string(path);
  call.ca_file = access_.ca_file;
  call.certificate_file = access_.certificate_file;
  call.key_file = access_.key_file;
  // Without this, a member that is cut off from its cluster keeps a watch open in silence.
  call.headers = {{"Content-Type", "application/json"}, {"Grpc-Metadata-hasleader", "true"}};
  if (!token.empty()) call.headers.add("Authorization", token);
  auto response = http_.send(call);
  // A call that is a stream, as renewing a lease is, can fail under a 200.
  if (response && response->status == 200 && !response->body.starts_with(R"({"error")"))
    return std::move(response->body);
  if (!call.on_body) current_.compare_exchange_strong(turn, turn + 1);
  if (response) return refusal_of(endpoint, *response);
  return Error(ErrorCode::io, "etcd at " + endpoint + ": " + response.error().message());
}

Result<std::string> Etcd::log_in() {
  const Call call{.body = json_text([&](JsonWriter& json) {
                    json.field("name", access_.user).field("password", access_.password);
                  }),
                  .timeout = timeout,
                  .cancelled = stopping_};
  const auto answer = send("auth/authenticate", call, "");
  return interpret<std::string>(answer, [](const Json& json) { return json.value("token", ""); });
}

// A token ends with time, with a restart of etcd, and with any change of its users.
Result<std::string> Etcd::send(std::string_view path, const Call& call) {
  auto answer = send(path, call, token_.get());
  if (answer || access_.user.empty()) return answer;
  const std::string& why = answer.error().message();
  if (!mentions(why, "auth token") && !mentions(why, "auth store") && !mentions(why, "user name"))
    return answer;
  const auto token = log_in();
  if (!token) return token.error();
  token_.set(*token);
  return send(path, call, *token);
}

Result<std::string> Etcd::post(std::string_view path, std::string body) {
  const Call call{.body = std::move(body), .timeout = timeout, .cancelled = stopping_};
  auto answer = send(path, call);
  for (std::size_t tried = 1; !answer && tried < access_.endpoints.size() && !stopping_();
       ++tried) {
    answer = send(path, call);
  }
  return answer;
}

Result<Snapshot> Etcd::range(const KeyRange& keys, int limit) {
  const auto request =
      json_text([&](JsonWriter& json) { write_keys(json, keys).field("limit", limit); });
  return interpret<Snapshot>(post("kv/range", request), [](const Json& json) {
    Snapshot snapshot{number_in(json.at("header"), "revision"), {}};
    for (const Json& pair : list_in(json, "kvs")) {
      snapshot.entries.push_back(entry_of(pair));
    }
    return snapshot;
  });
}

Result<EtcdEntry> Etcd::get(const std::string& key) {
  auto found = range({key});
  if (!found) return found.error();
  return found->entries.empty() ? EtcdEntry{key} : std::move(found->entries.front());
}

Status Etcd::put(std::string_view key, std::string_view value, Lease lease) {
  const auto request = json_text(
      [&](JsonWriter& json) { write_pair(json, key, value).field("lease", json_of(lease)); });
  const auto answer = post("kv/put", request);
  return answer ? Status() : answer.error();
}

Result<bool> Etcd::commit(const Transaction& transaction) {
  const auto request = json_text([&](JsonWriter& json) {
    json.array("compare").object().field("key", to_base64(transaction.key)).field("target", "MOD");
    json.field("mod_revision", std::to_string(transaction.revision)).end().end();
    json.array("success");
    for (const EtcdEntry& put : transaction.puts)
      write_pair(json.object().object("request_put"), put.key, put.value).end().end();
    for (const KeyRange& keys : transaction.removals)
      write_keys(json.object().object("request_delete_range"), keys).end().end();
    json.end();
  });
  return interpret<bool>(post("kv/txn", request),
                         [](const Json& json) { return json.value("succeeded", false); });
}

Result<Lease> Etcd::grant(std::chrono::seconds life) {
  const auto request = json_text([&](JsonWriter& json) { json.field("TTL", life.count()); });
  return interpret<Lease>(post("lease/grant", request),
                          [](const Json& json) { return Lease{number_in(json, "ID")}; });
}

Result<bool> Etcd::keep_alive(Lease lease) {
  const auto request = json_text([&](JsonWriter& json) { json.field("ID", json_of(lease)); });
  return interpret<bool>(post("lease/keepalive", request),
                         [](const Json& json) { return number_in(json.at("result"), "TTL") > 0; });
}

Status Etcd::revoke(Lease lease) {
  const auto request = json_text([&](JsonWriter& json) { json.field("ID", json_of(lease)); });
  const auto answer = post("lease/revoke", request);
  return answer ? Status() : answer.error();
}

Error Etcd::watch(const Watch& watch) {
  const auto request = json_text([&](JsonWriter& json) {
    write_keys(json.object("create_request"), watch.keys);
    json.field("start_revision", std::to_string(watch.after + 1)).end();
  });
  std::string line;
  std::optional<Error> failure;
  const auto on_body = [&](std::string_view bytes) {
    for (std::size_t end = 0; (end = bytes.find('\n')) != std::string_view::npos;) {
      const auto changes = read_watch_line(line.append(bytes.substr(0, end)), watch.after);
      if (!changes) {
        failure = changes.error();
        return false;
      }
      watch.on_changes(*changes);
      line.clear();
      bytes.remove_prefix(end + 1);
    }
    line += bytes;
    return true;
  };
  const auto ended = send(
      "watch", {.body = request, .timeout = watch.silence, .on_body = on_body, .cancelled = [&] {
                  return stopping_() || watch.cancelled();
                }});
  return failure.value_or(ended ? Error(ErrorCode::io, "etcd ended the watch") : ended.error());
}

}  // namespace allot::edge::fleet
