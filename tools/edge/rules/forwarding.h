// How headers change on their way through the node.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "edge/http/message.h"
#include "edge/http/url.h"

namespace allot::edge {

/// It is addressed to the node, so it is stored but goes no further.
inline constexpr std::string_view surrogate_control = "Surrogate-Control";
/// Appends stored header lines, less that one.
void append_for_client(std::string& out, std::string_view lines);

/// Removes the headers that are about one connection, and those that Connection names.
void remove_hop_by_hop(Headers& headers);

/// A client's headers as an origin gets them, less the framing.
Headers headers_for_origin(const Request& request, bool with_host);
/// Gives Accept-Encoding one of a few spellings, so that clients of one ability share a variant.
void normalize_accept_encoding(Headers& request);
/// Whether Accept-Encoding names all of a Content-Encoding. A client that sends none may not read
/// any.
bool accepts_codings(const Headers& request, std::string_view codings);

/// Whether it asks to turn the connection into a WebSocket.
bool asks_for_websocket(const Request& request);
/// The headers by which proxies tell an origin how a request came in: its scheme, port and the
/// like. Origins answer by them without saying so in Vary. In a form that compares by equality,
/// and empty if there are none.
std::string forwarding_of(const Headers& request);
/// An origin's headers as a client gets them. A Location on the origin becomes one on the node.
Headers headers_for_client(Headers headers, const Url& origin);

/// An OPTIONS that is about the server as a whole, or may not be forwarded (RFC 9110, 7.6.2).
bool is_question_for_node(const Request& request);

/// Whether Via shows that the request is going round in circles.
bool is_looping(const Headers& request);

bool is_safe_method(std::string_view method);
/// The target that a Location or Content-Location names, unless it is on another host.
std::optional<std::string> target_on_same_host(std::string_view reference, const Request& request);

}  // namespace allot::edge
