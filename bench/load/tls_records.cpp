#include "bench/load/tls_records.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <new>
#include <utility>

#include "bench/load/conversation.hpp"

namespace skerry::bench {
namespace {

constexpr std::size_t room_size = 32 << 10;

std::string tls_failure() {
  const char* reason = ERR_reason_error_string(ERR_get_error());
  return std::string("TLS failed: ") + (reason != nullptr ? reason : "no reason is known");
}

BIO* memory_bio() {
  BIO* const bio = BIO_new(BIO_s_mem());
  if (bio == nullptr) throw std::bad_alloc();
  return bio;
}

}  // namespace

TlsRecords::TlsRecords(std::shared_ptr<SSL> session) : session_(std::move(session)), room_(room_size) {
  SSL_set0_rbio(session_.get(), memory_bio());
  SSL_set0_wbio(session_.get(), memory_bio());
  // Asio asks for these: a write that stops after one record, and buffers that are freed after each use.
  SSL_clear_mode(session_.get(), SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_RELEASE_BUFFERS);
}

std::string_view TlsRecords::encrypt(std::string_view plain) {
  const std::string_view fresh = plain.substr(std::exchange(plain_size_, plain.size()));
  std::size_t size = 0;
  if (!fresh.empty() && SSL_write_ex(session_.get(), fresh.data(), fresh.size(), &size) != 1)
    throw Failure(tls_failure());
  BIO* const records = SSL_get_wbio(session_.get());
  if (const std::size_t pending = BIO_ctrl_pending(records); pending > 0) {
    char* const at = encrypted_.reserve(pending);
    if (BIO_read_ex(records, at, pending, &size) != 1) throw Failure(tls_failure());
    encrypted_.commit(at + size);
  }
  return encrypted_.view();
}

void TlsRecords::forget_sent() {
  encrypted_.clear();
  plain_size_ = 0;
}

void TlsRecords::accept(std::size_t size) {
  std::size_t written = 0;
  if (BIO_write_ex(SSL_get_rbio(session_.get()), room_.data(), size, &written) != 1) throw std::bad_alloc();
}

std::size_t TlsRecords::decrypt(std::span<char> out) {
  std::size_t size = 0;
  if (SSL_read_ex(session_.get(), out.data(), out.size(), &size) == 1) return size;
  const int error = SSL_get_error(session_.get(), 0);
  if (error == SSL_ERROR_ZERO_RETURN) {
    problem_ = "it closed the connection";
  } else if (error != SSL_ERROR_WANT_READ) {
    problem_ = tls_failure();
  }
  return 0;
}

}  // namespace skerry::bench
