#include "server/net/tls_transport.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <ctime>
#include <optional>
#include <utility>

#include "base/heap.hpp"
#include "server/os/socket_address.hpp"
#include "server/os/socket_buffers.hpp"

namespace skerry::server {
namespace {

// OpenSSL has one queue of errors for each thread, and takes anything in it for a failure of the latest call. So the
// queue is emptied before each call, and a failure is looked into on the thread that met it.
//
// Threads: the worker's, but while a step of the handshake is pending, `ssl_`, `broken_` and `step_needs_` belong to
// it.
class TlsTransport final : public Transport, HandshakeThreads::Step {
 public:
  TlsTransport(const TlsContext& tls, HandshakeThreads& handshakes, int socket, config::Security security,
               Counters<Traffic>& traffic, Waker& waker)
      : Transport(socket),
        Step(waker),
        tls_(tls),
        ssl_(tls.accept(socket, security)),
        write_size_(tls.settings().write_size),
        handshakes_(handshakes),
        traffic_(traffic) {}
  TlsTransport(const TlsTransport&) = delete;
  TlsTransport& operator=(const TlsTransport&) = delete;
  ~TlsTransport() override {
    if (submitted_) handshakes_.cancel(*this);
    ERR_clear_error();
    if (established_ && !broken_) SSL_shutdown(ssl_.get());
  }

  Transfer read(std::span<char> room) override {
    if (!established_) {
      if (const Needs needs = shake_hands(); needs != Needs::nothing) return {.needs = needs};
    }
    if (!is_trusted()) return {.needs = Needs::closed};
    const bool had_pending = SSL_has_pending(ssl_.get()) == 1;
    BIO* const socket_bio = SSL_get_rbio(ssl_.get());
    const std::uint64_t read_before = BIO_number_read(socket_bio);
    std::size_t total = 0;
    do {
      std::size_t count = 0;
      ERR_clear_error();
      if (broken_ || SSL_read_ex(ssl_.get(), room.data() + total, room.size() - total, &count) != 1)
        return {.bytes = total, .needs = after_failure()};
      total += count;
    } while (total < room.size() && SSL_has_pending(ssl_.get()) == 1);
    // OpenSSL reads ahead into a buffer that was empty. So this was a short read, which has drained the socket.
    const bool is_drained = total < room.size() && !had_pending && !tls_.settings().kernel &&
                            BIO_number_read(socket_bio) - read_before < least_record_buffer;
    return {.bytes = total, .needs = is_drained ? Needs::readable : Needs::nothing};
  }

  Transfer read_into(std::span<iovec> pieces) override {
    Transfer all;
    for (const iovec& piece : pieces) {
      for (std::span room(static_cast<char*>(piece.iov_base), piece.iov_len); !room.empty();) {
        const Transfer transfer = read(room);
        all = {.bytes = all.bytes + transfer.bytes, .needs = transfer.needs};
        if (transfer.needs != Needs::nothing) return all;
        room = room.subspan(transfer.bytes);
      }
    }
    return all;
  }

  // OpenSSL writes each record by itself, which would send each in a packet of its own.
  Transfer write(std::span<iovec> pieces) override {
    const bool has_several_records = pieces.size() > 1 || pieces.front().iov_len > write_size_;
    if (has_several_records) set_corked(socket(), true);
    const Transfer transfer = write_records(pieces);
    if (has_several_records) set_corked(socket(), false);
    return transfer;
  }

  [[nodiscard]] bool is_busy() const override { return submitted_; }
  [[nodiscard]] bool has_failed() const override { return !submitted_ && broken_; }

 private:
  using Needs = Transfer::Needs;

  // A client may ask for records as short as this.
  static constexpr std::uint64_t least_record_buffer = 512;

  Transfer write_records(std::span<iovec> pieces) {
    std::size_t total = 0;
    for (const iovec& piece : pieces) {
      for (std::size_t done = 0, count = 0; done < piece.iov_len; done += count, total += count) {
        const char* bytes = static_cast<const char*>(piece.iov_base) + done;
        ERR_clear_error();
        if (broken_ || SSL_write_ex(ssl_.get(), bytes, std::min(piece.iov_len - done, write_size_), &count) != 1)
          return {.bytes = total, .needs = after_failure()};
      }
    }
    return {.bytes = total};
  }

  // False once the client's certificate has expired, or its authority has been removed.
  bool is_trusted() {
    const std::uint32_t edition = tls_.edition();
    if (std::exchange(checked_edition_, edition) != edition) trusted_until_ = tls_.trusted_until(ssl_.get());
    if (!trusted_until_ || std::time(nullptr) < *trusted_until_) return true;
    heap_allows([&] {
      spdlog::info("closing the connection from {}: its certificate has expired, or its authority was removed",
                   peer_address(socket()));
    });
    return false;
  }

  // Starts a step of the handshake, or takes the result of one. It needs nothing once the handshake is over.
  Needs shake_hands() {
    if (submitted_) {
      if (handshakes_.is_pending(*this)) return Needs::readable;
      submitted_ = false;
      if (step_needs_ == Needs::nothing || step_needs_ == Needs::closed) return end_handshake();
      // The socket may have reported its edge while the step was still running.
      if (!is_ready(step_needs_)) return step_needs_;
    }
    submitted_ = true;
    handshakes_.submit(*this);
    return Needs::readable;
  }

  [[nodiscard]] bool is_ready(Needs needs) const {
    return needs == Needs::readable ? is_readable(socket()) : is_writable(socket());
  }

  void run() override {
    ERR_clear_error();
    const int result = SSL_do_handshake(ssl_.get());
    step_needs_ = result == 1 ? Needs::nothing : after_failure(result);
  }

  Needs end_handshake() {
    established_ = step_needs_ == Needs::nothing;
    if (established_ && SSL_session_reused(ssl_.get()) != 1) traffic_[Traffic::tls_session].add();
    // A probe connects and leaves without a word.
    if (broken_ && BIO_number_read(SSL_get_rbio(ssl_.get())) > 0) traffic_[Traffic::tls_handshake_error].add();
    return step_needs_;
  }

  Needs after_failure(int result = 0) {
    const int error = broken_ ? SSL_ERROR_ZERO_RETURN : SSL_get_error(ssl_.get(), result);
    if (error == SSL_ERROR_WANT_READ) return Needs::readable;
    if (error == SSL_ERROR_WANT_WRITE) return Needs::writable;
    if (error == SSL_ERROR_ZERO_RETURN) return Needs::closed;
    broken_ = true;
    const bool starved = error == SSL_ERROR_SSL && ERR_GET_REASON(ERR_peek_error()) == ERR_R_MALLOC_FAILURE;
    if (starved) spdlog::warn("closed a connection: out of memory for TLS");
    heap_allows(
        [&] { spdlog::debug("TLS {} failed: {}", established_ ? "connection" : "handshake", take_tls_error()); });
    return Needs::closed;
  }

  const TlsContext& tls_;
  TlsContext::Connection ssl_;
  std::optional<std::uint32_t> checked_edition_;  // Of the TlsContext.
  std::optional<std::time_t> trusted_until_;
  std::size_t write_size_;
  HandshakeThreads& handshakes_;
  Counters<Traffic>& traffic_;
  Needs step_needs_ = Needs::readable;
  bool submitted_ = false;
  bool established_ = false;
  bool broken_ = false;
};

}  // namespace

std::unique_ptr<Transport> TlsTransports::make(int socket, config::Security security, Counters<Traffic>& traffic,
                                               Waker& waker) {
  return std::make_unique<TlsTransport>(tls_, handshakes_, socket, security, traffic, waker);
}

}  // namespace skerry::server
