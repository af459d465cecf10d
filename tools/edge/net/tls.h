// What TLS needs before there is a connection: whom to trust, and what to show.
#pragma once

#include <allot/result.h>

#include <memory>
#include <string>
#include <vector>

struct ssl_ctx_st;

namespace allot::edge {

using TlsContext = std::shared_ptr<ssl_ctx_st>;

/// For a client. With no file, it trusts the system's certificates.
Result<TlsContext> make_tls_context(const std::string& ca_file);

/// For a server. A client gets one that is valid for the name it asks for, or else for the first
/// one's names: the first that has a kind of key which it knows.
using Certificates = std::vector<TlsContext>;
/// A connection that starts with it must have its Certificates as OpenSSL's "app data".
Result<TlsContext> load_certificate(const std::string& chain_file, const std::string& key_file);

}  // namespace allot::edge
