#include "edge/net/tls.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <algorithm>

namespace allot::edge {
namespace {

// RFC 9325, section 4.2. Those of TLS 1.3 are all of this kind.
constexpr const char* ciphers_with_forward_secrecy = "ECDHE+AESGCM:ECDHE+CHACHA20";

X509* leaf_of(const TlsContext& context) { return SSL_CTX_get0_certificate(context.get()); }

bool have_same_names(const X509* a, const X509* b) {
  const auto alternatives = [](const X509* certificate) -> std::string_view {
    const int at = X509_get_ext_by_NID(certificate, NID_subject_alt_name, -1);
    if (at < 0) return {};
    const ASN1_STRING* names = X509_EXTENSION_get_data(X509_get_ext(certificate, at));
    return {reinterpret_cast<const char*>(ASN1_STRING_get0_data(names)),
            static_cast<std::size_t>(ASN1_STRING_length(names))};
  };
  return alternatives(a) == alternatives(b) &&
         X509_NAME_cmp(X509_get_subject_name(a), X509_get_subject_name(b)) == 0;
}

// A connection takes the first of each kind of key, and OpenSSL picks one that the client knows.
int choose_certificates(SSL* tls, int* /*alert*/, void* /*unused*/) {
  const auto* certificates = static_cast<const Certificates*>(SSL_get_app_data(tls));
  if (certificates == nullptr) return SSL_TLSEXT_ERR_NOACK;
  const char* name = SSL_get_servername(tls, TLSEXT_NAMETYPE_host_name);
  const auto has_name = [&](const TlsContext& each) {
    return name != nullptr && X509_check_host(leaf_of(each), name, 0, 0, nullptr) == 1;
  };
  const bool is_known = std::ranges::any_of(*certificates, has_name);
  SSL_certs_clear(tls);
  for (const TlsContext& each : *certificates) {
    if (is_known ? !has_name(each)
                 : !have_same_names(leaf_of(each), leaf_of(certificates->front())))
      continue;
    STACK_OF(X509)* chain = nullptr;
    SSL_CTX_get0_chain_certs(each.get(), &chain);
    SSL_use_cert_and_key(tls, leaf_of(each), SSL_CTX_get0_privatekey(each.get()), chain,
                         /*override=*/0);
  }
  ERR_clear_error();
  return is_known ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_NOACK;
}

// RFC 7301, section 3.2.
int choose_protocol(SSL* /*tls*/, const unsigned char** chosen, unsigned char* size,
                    const unsigned char* offered, unsigned offered_size, void* /*unused*/) {
  constexpr std::string_view own = "\x08http/1.1\x08http/1.0";
  const int outcome = SSL_select_next_proto(const_cast<unsigned char**>(chosen), size,
                                            reinterpret_cast<const unsigned char*>(own.data()),
                                            own.size(), offered, offered_size);
  return outcome == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

std::string why_chain_is_refused() {
  const int reason = ERR_GET_REASON(ERR_peek_last_error());
  ERR_clear_error();
  if (reason == SSL_R_EE_KEY_TOO_SMALL || reason == SSL_R_CA_KEY_TOO_SMALL)
    return " has a key that is too short; RSA needs 2048 bits";
  if (reason == SSL_R_CA_MD_TOO_WEAK)
    return " is signed with a digest that is too weak, such as SHA-1";
  return " is not a readable file of PEM certificates";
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
  SSL_CTX_set_tlsext_servername_callback(context.get(), choose_certificates);
  SSL_CTX_set_alpn_select_cb(context.get(), choose_protocol, nullptr);
  SSL_CTX_set_cipher_list(context.get(), ciphers_with_forward_secrecy);
  if (SSL_CTX_use_certificate_chain_file(context.get(), chain_file.c_str()) != 1)
    return Error(ErrorCode::io, chain_file + why_chain_is_refused());
  if (SSL_CTX_use_PrivateKey_file(context.get(), key_file.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context.get()) != 1) {
    ERR_clear_error();
    return Error(ErrorCode::io, key_file + " does not hold this certificate's key, unencrypted");
  }
  return context;
}

}  // namespace allot::edge
