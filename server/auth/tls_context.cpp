#include "server/auth/tls_context.hpp"

#include <fmt/format.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <algorithm>
#include <cstring>
#include <ctime>
#include <limits>
#include <new>
#include <stdexcept>
#include <system_error>

#include "config/error.hpp"

namespace skerry::server {
namespace {

using Verification = config::Tls::Verification;

void require(bool worked, std::string_view option, std::string_view value) {
  if (!worked)
    throw std::runtime_error(fmt::format("cannot use {} {}: {}", option, config::quote(value), take_tls_error()));
  ERR_clear_error();  // A call that works may leave errors too, which would pass for the cause of the next failure.
}

Verification verification_for(config::Security security, const config::Tls& settings) {
  if (security == config::Security::standard) return settings.verification;
  return security == config::Security::certificates ? Verification::required : Verification::none;
}

int mode_of(Verification verification) {
  constexpr int required = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
  if (verification == Verification::none) return SSL_VERIFY_NONE;
  if (verification == Verification::if_given) return SSL_VERIFY_PEER;
  return verification == Verification::required ? required : required | SSL_VERIFY_CLIENT_ONCE;
}

// A date that cannot be read counts as long past.
std::time_t expiry_of(const X509* certificate) {
  std::tm expiry{};
  return ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &expiry) == 1 ? timegm(&expiry) : 0;
}

// What a session remembers of its client's chain, which a ticket does not carry. With no certificate there is no bound.
struct Bounds {
  std::time_t deadline = std::numeric_limits<std::time_t>::max();  // For resuming the session.
  std::time_t expiry = std::numeric_limits<std::time_t>::max();    // The earliest in the chain.
};

Bounds bounds_of(SSL_SESSION* session) {
  void* data = nullptr;
  std::size_t size = 0;
  Bounds bounds;
  SSL_SESSION_get0_ticket_appdata(session, &data, &size);
  if (size == sizeof bounds) std::memcpy(&bounds, data, size);
  return bounds;
}

// Resuming a session skips the check of the client's certificates. OpenSSL calls this for each one in the chain, and it
// makes the session end before that one does.
int bound_session(int verified, X509_STORE_CTX* chain) {
  if (verified != 1) return 0;
  const auto* ssl = static_cast<const SSL*>(X509_STORE_CTX_get_ex_data(chain, SSL_get_ex_data_X509_STORE_CTX_idx()));
  SSL_SESSION* session = SSL_get_session(ssl);
  const std::time_t expiry = expiry_of(X509_STORE_CTX_get_current_cert(chain));
  const std::time_t now = std::time(nullptr);
  // A session is still good in the second of its timeout, but a certificate is not in the second of its expiry.
  const auto lifetime = std::clamp<std::time_t>(expiry - now - 1, 0, SSL_SESSION_get_timeout(session));
  SSL_SESSION_set_timeout(session, lifetime);
  // In TLS 1.3 each resumption earns a ticket whose timeout starts afresh. So tickets hand on the deadline as well.
  const Bounds bounds{.deadline = now + lifetime, .expiry = std::min(expiry, bounds_of(session).expiry)};
  return SSL_SESSION_set1_ticket_appdata(session, &bounds, sizeof bounds);
}

// Ignoring a ticket leads to a full handshake.
SSL_TICKET_RETURN judge_ticket(SSL* /*ssl*/, SSL_SESSION* session, const unsigned char* /*key_name*/,
                               std::size_t /*key_name_size*/, SSL_TICKET_STATUS status, void* /*data*/) {
  const bool genuine = status == SSL_TICKET_SUCCESS || status == SSL_TICKET_SUCCESS_RENEW;
  if (!genuine || std::time(nullptr) >= bounds_of(session).deadline) return SSL_TICKET_RETURN_IGNORE_RENEW;
  return status == SSL_TICKET_SUCCESS ? SSL_TICKET_RETURN_USE : SSL_TICKET_RETURN_USE_RENEW;
}

void load_identity(SSL_CTX* context, const config::Tls& settings) {
  // An encrypted key is an error, rather than a prompt on a terminal that may not be there.
  SSL_CTX_set_default_passwd_cb(context,
                                [](char* /*room*/, int /*size*/, int /*writing*/, void* /*data*/) { return 0; });
  require(SSL_CTX_use_certificate_chain_file(context, settings.chain_file.c_str()) == 1, "ssl_chain_cert",
          settings.chain_file);
  const int format = settings.key_is_der ? SSL_FILETYPE_ASN1 : SSL_FILETYPE_PEM;
  require(SSL_CTX_use_PrivateKey_file(context, settings.key_file.c_str(), format) == 1 &&
              SSL_CTX_check_private_key(context) == 1,
          "ssl_key", settings.key_file);
}

void load_authorities(SSL_CTX* context, const config::Tls& settings) {
  if (settings.ca_file.empty()) return;
  require(SSL_CTX_load_verify_locations(context, settings.ca_file.c_str(), nullptr) == 1, "ssl_ca_cert",
          settings.ca_file);
  SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(settings.ca_file.c_str()));
}

// NOLINTBEGIN(google-readability-casting): inside OpenSSL's macros
void allow_resumption(SSL_CTX* context) {
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_SERVER);
  SSL_CTX_set_session_ticket_cb(context, nullptr, judge_ticket, nullptr);
}

// There are three ways to resume: by an id, by a ticket of TLS 1.2, and by one of TLS 1.3.
void forbid_resumption(SSL_CTX* context) {
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(context, 0);
}

void configure(SSL_CTX* context, const config::Tls& settings) {
  SSL_CTX_set_min_proto_version(context, TLS1_VERSION + static_cast<int>(settings.min_minor_version));
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
#ifdef SSL_OP_ENABLE_KTLS
  if (settings.kernel) SSL_CTX_set_options(context, SSL_OP_ENABLE_KTLS);
#endif
  // Unsent replies move to another buffer, and an idle connection should hold none of OpenSSL's.
  SSL_CTX_set_mode(context,
                   SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context, 1);
  SSL_CTX_set_verify(context, SSL_VERIFY_NONE, bound_session);  // Each connection sets its own mode.
  if (settings.session_cache) {
    allow_resumption(context);
  } else {
    forbid_resumption(context);
  }
  if (!settings.ciphers.empty()) {
    require(SSL_CTX_set_cipher_list(context, settings.ciphers.c_str()) == 1, "ssl_ciphers", settings.ciphers);
  }
}

void copy_identity(SSL_CTX* from, SSL_CTX* to) {
  STACK_OF(X509)* chain = nullptr;
  SSL_CTX_get0_chain_certs(from, &chain);
  if (SSL_CTX_use_cert_and_key(to, SSL_CTX_get0_certificate(from), SSL_CTX_get0_privatekey(from), chain, 1) != 1)
    throw std::runtime_error("cannot keep the server's certificate: " + take_tls_error());
}

bool vouches_for(const SSL_CTX* context, const SSL* connection) {
  const std::unique_ptr<X509_STORE_CTX, void (*)(X509_STORE_CTX*)> check(X509_STORE_CTX_new(), X509_STORE_CTX_free);
  X509* own = SSL_SESSION_get0_peer(SSL_get_session(connection));
  const bool is_valid = check &&
                        X509_STORE_CTX_init(check.get(), SSL_CTX_get_cert_store(context), own,
                                            SSL_get_peer_cert_chain(connection)) == 1 &&
                        X509_STORE_CTX_set_default(check.get(), "ssl_client") == 1 &&
                        X509_verify_cert(check.get()) == 1;
  ERR_clear_error();
  return is_valid;
}
// NOLINTEND(google-readability-casting)

// It lacks only the server's own certificate and key.
std::shared_ptr<SSL_CTX> make_anonymous_context(const config::Tls& settings) {
  ERR_clear_error();
  std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  if (!context) throw std::runtime_error("cannot start TLS: " + take_tls_error());
  configure(context.get(), settings);
  load_authorities(context.get(), settings);
  return context;
}

}  // namespace

std::string take_tls_error() {
  const unsigned long error = ERR_get_error();  // NOLINT(google-runtime-int): OpenSSL's type
  ERR_clear_error();
  if (ERR_GET_LIB(error) == ERR_LIB_SYS) return std::generic_category().message(ERR_GET_REASON(error));
  const char* reason = ERR_reason_error_string(error);
  return reason == nullptr ? "the connection broke" : reason;
}

std::string_view describe_security(config::Security security, const config::Tls& settings) {
  if (security == config::Security::plain) return "";
  const Verification verification = verification_for(security, settings);
  if (verification == Verification::none) return " with TLS (clients need no certificate)";
  if (verification == Verification::if_given) return " with TLS (clients need no certificate, but any is checked)";
  return " with TLS (clients need a certificate)";
}

bool checks_client_certificates(const config::Settings& settings) {
  return settings.tls.verification != Verification::none ||
         std::ranges::count(settings.listen, config::Security::certificates, &config::Endpoint::security) > 0;
}

TlsContext::TlsContext(config::Tls settings) : settings_(std::move(settings)) { refresh(); }

void TlsContext::refresh() {
  std::shared_ptr<SSL_CTX> context = make_anonymous_context(settings_);
  try {
    load_identity(context.get(), settings_);
  } catch (const std::runtime_error& error) {
    if (settings_.ca_file.empty() || !refresh_authorities_alone()) throw;
    throw std::runtime_error(fmt::format("{} (ssl_ca_cert was read again all the same)", error.what()));
  }
  const std::lock_guard lock(mutex_);
  context_ = std::move(context);
  edition_.fetch_add(1);
  refreshed_ = std::chrono::steady_clock::now();
}

bool TlsContext::refresh_authorities_alone() {
  std::shared_ptr<SSL_CTX> context = make_anonymous_context(settings_);
  const std::lock_guard lock(mutex_);
  if (!context_) return false;
  copy_identity(context_.get(), context.get());
  context_ = std::move(context);
  edition_.fetch_add(1);
  return true;
}

std::chrono::seconds TlsContext::age() const {
  const auto refreshed = refreshed_.load();  // Before the clock is read, so that the age cannot be negative.
  return std::chrono::duration_cast<std::chrono::seconds>(std::chrono::steady_clock::now() - refreshed);
}

TlsContext::Connection TlsContext::accept(int socket, config::Security security) const {
  const std::lock_guard lock(mutex_);
  Connection ssl(SSL_new(context_.get()), SSL_free);
  if (!ssl || SSL_set_fd(ssl.get(), socket) != 1) throw std::bad_alloc();
  SSL_set_verify(ssl.get(), mode_of(verification_for(security, settings_)),
                 SSL_CTX_get_verify_callback(context_.get()));
  // So that a session from an address that asks for no certificate cannot be resumed on one that does.
  const auto scope = static_cast<unsigned char>(security);
  SSL_set_session_id_context(ssl.get(), &scope, sizeof scope);
  SSL_set_accept_state(ssl.get());
  return ssl;
}

std::optional<std::time_t> TlsContext::trusted_until(const ssl_st* connection) const {
  SSL_SESSION* session = SSL_get_session(connection);
  if (SSL_SESSION_get0_peer(session) == nullptr) return std::nullopt;
  std::unique_lock lock(mutex_);
  const std::shared_ptr<SSL_CTX> context = context_;
  lock.unlock();
  // The handshake has checked the client against the authorities of the connection's own context.
  const bool is_trusted = SSL_get_SSL_CTX(connection) == context.get() || vouches_for(context.get(), connection);
  return is_trusted ? bounds_of(session).expiry : 0;
}

}  // namespace skerry::server
