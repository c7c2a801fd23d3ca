#include "bench/load/tls_records.hpp"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <new>
#include <utility>

#include "bench/load/conversation.hpp"
#include "protocol/parser.hpp"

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

// The size of as many whole requests as fit in one record, or of the first if it does not fit.
//
// memcached 1.6.18 stalls for good if a value continues into a record that also holds further requests: it reads only
// the value, and then waits on the socket for what OpenSSL has already decrypted. So a record ends with a request.
std::size_t size_of_next_write(std::string_view requests) {
  constexpr std::size_t record_size = SSL3_RT_MAX_PLAIN_LENGTH;
  if (requests.size() <= record_size) return requests.size();
  protocol::Parser parser;
  protocol::Request request;
  protocol::Scratch scratch;
  std::size_t size = 0;
  for (std::size_t end = 0;;) {
    const protocol::Parsed parsed =
        parser.parse(requests.substr(end), {.max_value_size = max_value_size}, request, scratch);
    if (!parsed.complete) return requests.size();
    end += parsed.consumed;
    if (parser.is_within_line()) continue;
    if (end > record_size) return size > 0 ? size : end;
    size = end;
  }
}

}  // namespace

TlsRecords::TlsRecords(std::shared_ptr<SSL> session) : session_(std::move(session)), room_(room_size) {
  SSL_set0_rbio(session_.get(), memory_bio());
  SSL_set0_wbio(session_.get(), memory_bio());
  // Asio asks for these: a write that stops after one record, and buffers that are freed after each use.
  SSL_clear_mode(session_.get(), SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_RELEASE_BUFFERS);
}

std::string_view TlsRecords::encrypt(std::string_view plain) {
  std::size_t size = 0;
  for (; plain_size_ < plain.size(); plain_size_ += size) {
    const std::string_view fresh = plain.substr(plain_size_);
    if (SSL_write_ex(session_.get(), fresh.data(), size_of_next_write(fresh), &size) != 1) throw Failure(tls_failure());
  }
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
