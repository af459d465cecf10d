#include "edge/net/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

namespace allot::edge {
namespace {

int choose_certificate(SSL* tls, int* /*alert*/, void* /*unused*/) {
  const auto* certificates = static_cast<const Certificates*>(SSL_get_app_data(tls));
  const char* name = SSL_get_servername(tls, TLSEXT_NAMETYPE_host_name);
  if (certificates == nullptr || name == nullptr) return SSL_TLSEXT_ERR_NOACK;
  for (const TlsContext& context : *certificates) {
    if (X509_check_host(SSL_CTX_get0_certificate(context.get()), name, 0, 0, nullptr) != 1)
      continue;
    SSL_set_SSL_CTX(tls, context.get());
    return SSL_TLSEXT_ERR_OK;
  }
  return SSL_TLSEXT_ERR_NOACK;
}

// OpenSSL would ask on the terminal.
int no_passphrase(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*unused*/) { return 0; }

}  // namespace

Result<TlsContext> make_tls_context(const std::string& ca_file) {
  TlsContext context(SSL_CTX_new(TLS_client_method()), &SSL_CTX_free);
  if (!context) return Error(ErrorCode::internal, "TLS is not available");
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  const int loaded = ca_file.empty() ? SSL_CTX_set_default_verify_paths(context.get())
                                     : SSL_CTX_load_verify_file(context.get(), ca_file.c_str());
  if (loaded != 1) return Error(ErrorCode::io, ca_file + " is not a file of PEM certificates");
  return context;
}

Result<TlsContext> load_certificate(const std::string& chain_file, const std::string& key_file) {
  TlsContext context(SSL_CTX_new(TLS_server_method()), &SSL_CTX_free);
  if (!context) return Error(ErrorCode::internal, "TLS is not available");
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_mode(context.get(), SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_default_passwd_cb(context.get(), no_passphrase);
  SSL_CTX_set_tlsext_servername_callback(context.get(), choose_certificate);
  if (SSL_CTX_use_certificate_chain_file(context.get(), chain_file.c_str()) != 1) {
    ERR_clear_error();
    return Error(ErrorCode::io, chain_file + " is not a readable file of PEM certificates");
  }
  if (SSL_CTX_use_PrivateKey_file(context.get(), key_file.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context.get()) != 1) {
    ERR_clear_error();
    return Error(ErrorCode::io, key_file + " does not hold this certificate's key, unencrypted");
  }
  return context;
}

}  // namespace allot::edge
