#include "server/net/tls_transport.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <spdlog/spdlog.h>

#include <algorithm>

#include "base/heap.hpp"

namespace skerry::server {
namespace {

// OpenSSL has one queue of errors for each thread, and takes anything in it for a failure of the latest read or write.
// So the queue is emptied before each of those.
class TlsTransport final : public Transport {
 public:
  TlsTransport(const TlsContext& tls, int socket, config::Security security, Counters<Traffic>& traffic)
      : Transport(socket),
        ssl_(tls.accept(socket, security)),
        write_size_(tls.settings().write_size),
        traffic_(traffic) {}
  TlsTransport(const TlsTransport&) = delete;
  TlsTransport& operator=(const TlsTransport&) = delete;
  ~TlsTransport() override {
    ERR_clear_error();
    if (established_ && !broken_) SSL_shutdown(ssl_.get());
  }

  Transfer read(std::span<char> room) override {
    std::size_t total = 0;
    do {
      std::size_t count = 0;
      ERR_clear_error();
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
        ERR_clear_error();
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
      heap_allows(
          [&] { spdlog::debug("TLS {} failed: {}", established_ ? "connection" : "handshake", take_tls_error()); });
    }
    return {.bytes = bytes, .wait = Wait::closed};
  }

  TlsContext::Connection ssl_;
  std::size_t write_size_;
  Counters<Traffic>& traffic_;
  bool established_ = false;
  bool broken_ = false;
};

}  // namespace

std::unique_ptr<Transport> make_tls_transport(const TlsContext& tls, int socket, config::Security security,
                                              Counters<Traffic>& traffic) {
  return std::make_unique<TlsTransport>(tls, socket, security, traffic);
}

}  // namespace skerry::server
