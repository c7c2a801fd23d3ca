#include "server/tls.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <spdlog/spdlog.h>

#include <new>
#include <stdexcept>
#include <system_error>

#include "config/mistake.hpp"
#include "storage/sync/heap.hpp"

namespace skerry::server {
namespace {

using Verification = config::Tls::Verification;

// The first error is the cause, and the rest are its consequences.
std::string take_error() {
  const unsigned long error = ERR_get_error();  // NOLINT(google-runtime-int): OpenSSL's type
  ERR_clear_error();
  if (ERR_GET_LIB(error) == ERR_LIB_SYS) return std::generic_category().message(ERR_GET_REASON(error));
  const char* reason = ERR_reason_error_string(error);
  return reason == nullptr ? "the connection broke" : reason;
}

void require(bool worked, std::string_view option, std::string_view value) {
  if (!worked)
    throw std::runtime_error(fmt::format("cannot use {} {}: {}", option, config::quote(value), take_error()));
}

int mode_of(Verification verification) {
  constexpr int required = SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT;
  if (verification == Verification::none) return SSL_VERIFY_NONE;
  if (verification == Verification::if_given) return SSL_VERIFY_PEER;
  return verification == Verification::required ? required : required | SSL_VERIFY_CLIENT_ONCE;
}

void load_files(SSL_CTX* context, const config::Tls& settings) {
  // An encrypted key is an error, rather than a prompt on a terminal that may not be there.
  SSL_CTX_set_default_passwd_cb(context,
                                [](char* /*room*/, int /*size*/, int /*writing*/, void* /*data*/) { return 0; });
  require(SSL_CTX_use_certificate_chain_file(context, settings.chain_file.c_str()) == 1, "ssl_chain_cert",
          settings.chain_file);
  const int format = settings.key_is_der ? SSL_FILETYPE_ASN1 : SSL_FILETYPE_PEM;
  require(SSL_CTX_use_PrivateKey_file(context, settings.key_file.c_str(), format) == 1 &&
              SSL_CTX_check_private_key(context) == 1,
          "ssl_key", settings.key_file);
  if (settings.ca_file.empty()) return;
  require(SSL_CTX_load_verify_locations(context, settings.ca_file.c_str(), nullptr) == 1, "ssl_ca_cert",
          settings.ca_file);
  SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(settings.ca_file.c_str()));
}

// NOLINTBEGIN(google-readability-casting): inside OpenSSL's macros
void configure(SSL_CTX* context, const config::Tls& settings) {
  SSL_CTX_set_min_proto_version(context, TLS1_VERSION + static_cast<int>(settings.min_minor_version));
  SSL_CTX_set_verify(context, mode_of(settings.verification), nullptr);
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION);
#ifdef SSL_OP_ENABLE_KTLS
  if (settings.kernel) SSL_CTX_set_options(context, SSL_OP_ENABLE_KTLS);
#endif
  // Unsent replies move to another buffer, and an idle connection should hold none of OpenSSL's.
  SSL_CTX_set_mode(context,
                   SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context, 1);
  SSL_CTX_set_session_cache_mode(context, settings.session_cache ? SSL_SESS_CACHE_SERVER : SSL_SESS_CACHE_OFF);
  if (!settings.ciphers.empty()) {
    require(SSL_CTX_set_cipher_list(context, settings.ciphers.c_str()) == 1, "ssl_ciphers", settings.ciphers);
  }
}
// NOLINTEND(google-readability-casting)

class SecureTransport final : public Transport {
 public:
  SecureTransport(SSL_CTX* context, int socket, config::Security security, std::size_t write_size,
                  storage::Counters<Traffic>& traffic)
      : Transport(socket), ssl_(SSL_new(context), SSL_free), write_size_(write_size), traffic_(traffic) {
    if (!ssl_ || SSL_set_fd(ssl_.get(), socket) != 1) throw std::bad_alloc();
    if (security != config::Security::standard) {
      const bool certificates = security == config::Security::certificates;
      SSL_set_verify(ssl_.get(), mode_of(certificates ? Verification::required : Verification::none), nullptr);
    }
    // So that a session from an address that asks for no certificate cannot be resumed on one that does.
    const auto scope = static_cast<unsigned char>(security);
    SSL_set_session_id_context(ssl_.get(), &scope, sizeof scope);
    SSL_set_accept_state(ssl_.get());
  }
  SecureTransport(const SecureTransport&) = delete;
  SecureTransport& operator=(const SecureTransport&) = delete;
  ~SecureTransport() override {
    if (established_ && !broken_) SSL_shutdown(ssl_.get());
    ERR_clear_error();
  }

  Transfer read(std::span<char> room) override {
    std::size_t total = 0;
    do {
      std::size_t count = 0;
      const int result = broken_ ? 0 : SSL_read_ex(ssl_.get(), room.data() + total, room.size() - total, &count);
      note_progress();
      if (result != 1) return stopped(total);
      total += count;
    } while (total < room.size() && SSL_has_pending(ssl_.get()) == 1);
    return {.bytes = total};
  }

  Transfer write(std::span<iovec> pieces) override {
    std::size_t total = 0;
    for (const iovec& piece : pieces) {
      for (std::size_t done = 0, count = 0; done < piece.iov_len; done += count, total += count) {
        const char* bytes = static_cast<const char*>(piece.iov_base) + done;
        if (broken_ || SSL_write_ex(ssl_.get(), bytes, std::min(piece.iov_len - done, write_size_), &count) != 1)
          return stopped(total);
      }
    }
    return {.bytes = total};
  }

 private:
  void note_progress() {
    if (established_ || SSL_is_init_finished(ssl_.get()) != 1) return;
    established_ = true;
    if (SSL_session_reused(ssl_.get()) != 1) traffic_[Traffic::tls_session].add();
  }

  Transfer stopped(std::size_t bytes) {
    const int error = broken_ ? SSL_ERROR_ZERO_RETURN : SSL_get_error(ssl_.get(), 0);
    if (error == SSL_ERROR_WANT_READ) return {.bytes = bytes, .wait = Wait::readable};
    if (error == SSL_ERROR_WANT_WRITE) return {.bytes = bytes, .wait = Wait::writable};
    if (error != SSL_ERROR_ZERO_RETURN) {
      broken_ = true;
      // A probe connects and leaves without a word.
      const bool spoke = BIO_number_read(SSL_get_rbio(ssl_.get())) > 0;
      if (!established_ && spoke) traffic_[Traffic::tls_handshake_error].add();
      const bool starved = error == SSL_ERROR_SSL && ERR_GET_REASON(ERR_peek_error()) == ERR_R_MALLOC_FAILURE;
      if (starved) spdlog::warn("closed a connection: out of memory for TLS");
      sync::heap_allows(
          [&] { spdlog::debug("TLS {} failed: {}", established_ ? "connection" : "handshake", take_error()); });
    }
    return {.bytes = bytes, .wait = Wait::ever};
  }

  std::unique_ptr<SSL, decltype(&SSL_free)> ssl_;
  std::size_t write_size_;
  storage::Counters<Traffic>& traffic_;
  bool established_ = false;
  bool broken_ = false;
};

}  // namespace

Tls::Tls(config::Tls settings) : settings_(std::move(settings)) { refresh(); }

void Tls::refresh() {
  std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  if (!context) throw std::runtime_error("cannot start TLS: " + take_error());
  configure(context.get(), settings_);
  load_files(context.get(), settings_);
  const std::lock_guard lock(mutex_);
  context_ = std::move(context);
  refreshed_ = std::chrono::steady_clock::now();
}

std::chrono::seconds Tls::age() const {
  const std::lock_guard lock(mutex_);
  return std::chrono::duration_cast<std::chrono::seconds>(std::chrono::steady_clock::now() - refreshed_);
}

std::unique_ptr<Transport> Tls::secure(int socket, config::Security security,
                                       storage::Counters<Traffic>& traffic) const {
  const std::lock_guard lock(mutex_);
  return std::make_unique<SecureTransport>(context_.get(), socket, security, settings_.write_size, traffic);
}

}  // namespace skerry::server
