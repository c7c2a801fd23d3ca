#include "client/socket.hpp"

#include <poll.h>

#include <array>
#include <utility>  // Boost 1.74's Asio uses it without including it.
// After <utility>.
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/write.hpp>

#include "client/error.hpp"

namespace skerry::client {
namespace {

namespace asio = boost::asio;
namespace ssl = asio::ssl;
using boost::system::error_code;
using Plain = asio::generic::stream_protocol::socket;

ssl::context make_context(const Tls& tls) {
  ssl::context context(ssl::context::tls_client);
  SSL_CTX* const native = context.native_handle();
  SSL_CTX_set_min_proto_version(native, TLS1_2_VERSION);
  // OpenSSL would ask at the terminal for an encrypted key's passphrase.
  SSL_CTX_set_default_passwd_cb(native, [](char*, int, int, void*) { return 0; });
  context.set_verify_mode(tls.verify ? ssl::verify_peer : ssl::verify_none);
  const auto load = [](int loaded, const std::string& path) {
    if (loaded != 1) throw Error(Failure::tls, "cannot load " + path + ": it is missing, unreadable or the wrong PEM");
  };
  if (!tls.ca_file.empty()) {
    load(SSL_CTX_load_verify_locations(native, tls.ca_file.c_str(), nullptr), tls.ca_file);
  } else if (tls.verify) {
    context.set_default_verify_paths();
  }
  if (!tls.certificate_file.empty()) {
    const std::string& key_file = tls.key_file.empty() ? tls.certificate_file : tls.key_file;
    load(SSL_CTX_use_certificate_chain_file(native, tls.certificate_file.c_str()), tls.certificate_file);
    load(SSL_CTX_use_PrivateKey_file(native, key_file.c_str(), SSL_FILETYPE_PEM), key_file);
  }
  return context;
}

bool expect_name(SSL* session, std::string name) {
  X509_VERIFY_PARAM* const rules = SSL_get0_param(session);
  if (X509_VERIFY_PARAM_set1_ip_asc(rules, name.c_str()) == 1) return true;
  X509_VERIFY_PARAM_set_hostflags(rules, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  return X509_VERIFY_PARAM_set1_host(rules, name.data(), name.size()) == 1 &&
         SSL_ctrl(session, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, name.data()) == 1;
}

}  // namespace

struct TlsContext {
  ssl::context loaded;
};

std::shared_ptr<TlsContext> load_tls(const Tls& tls) {
  return std::make_shared<TlsContext>(TlsContext{make_context(tls)});
}

// Handlers refer to their caller's locals. That is safe, as the context never runs again after a call has thrown.
class Socket::Stream {
 public:
  Stream(std::string name, std::stop_token stop) : name_(std::move(name)), stop_(std::move(stop)) {}

  void connect(const Address& address, Deadline deadline) {
    if (address.port.empty())
      return check(try_endpoint(asio::local::stream_protocol::endpoint(address.host), deadline));
    error_code error;
    for (const auto& entry : asio::ip::tcp::resolver(context_).resolve(address.host, address.port, error)) {
      error = try_endpoint(entry.endpoint(), deadline);
      if (!error) break;
    }
    check(error);
    plain_.set_option(asio::ip::tcp::no_delay(true));
  }

  void shake_hands(const Tls& tls, TlsContext& context, const std::string& host, Deadline deadline) {
    // The session keeps its own reference to what is inside the context.
    SSL* const session = secure_.emplace(plain_, context.loaded).native_handle();
    if (!expect_name(session, tls.server_name.empty() ? host : tls.server_name)) {
      throw Error(Failure::tls, "the server's name is not one that a certificate can have");
    }
    std::optional<error_code> result;
    secure_->async_handshake(ssl::stream_base::client, [&](const error_code& error) { result = error; });
    const error_code error = await(result, deadline);
    if (!error) return;
    const long verdict = tls.verify ? SSL_get_verify_result(session) : X509_V_OK;
    throw Error(Failure::tls, name_ + ": the TLS handshake failed: " +
                                  (verdict == X509_V_OK ? error.message() : X509_verify_cert_error_string(verdict)));
  }

  void exchange(std::string_view bytes, const std::function<bool(std::string_view)>& receive, Deadline deadline) {
    std::optional<error_code> result;
    const auto written = [&](const error_code& error, std::size_t) { result = error; };
    const asio::const_buffer buffer(bytes.data(), bytes.size());
    secure_ ? asio::async_write(*secure_, buffer, written) : asio::async_write(plain_, buffer, written);
    // A failed write is followed by a failed read, which may first bring the server's reason.
    for (std::size_t size = read(deadline); !receive({room_.data(), size});) size = read(deadline);
    check(await(result, deadline));
  }

  bool is_readable() {
    pollfd watched{.fd = plain_.native_handle(), .events = POLLIN, .revents = 0};
    return poll(&watched, 1, 0) > 0;
  }

  DetachedSocket detach() {
    std::shared_ptr<SSL> session;
    if (secure_) {
      SSL_up_ref(secure_->native_handle());
      session.reset(secure_->native_handle(), SSL_free);
    }
    return {plain_.release(), std::move(session)};
  }

 private:
  error_code try_endpoint(const asio::generic::stream_protocol::endpoint& endpoint, Deadline deadline) {
    std::optional<error_code> result;
    plain_ = Plain(context_);
    plain_.async_connect(endpoint, [&](const error_code& error) { result = error; });
    return await(result, deadline);
  }

  std::size_t read(Deadline deadline) {
    std::size_t size = 0;
    std::optional<error_code> result;
    const auto arrived = [&](const error_code& error, std::size_t count) {
      result = error;
      size = count;
    };
    secure_ ? secure_->async_read_some(asio::buffer(room_), arrived)
            : plain_.async_read_some(asio::buffer(room_), arrived);
    check(await(result, deadline));
    return size;
  }

  // Runs until a handler has filled in `result`.
  error_code await(const std::optional<error_code>& result, Deadline deadline) {
    for (context_.restart(); !result;) {
      // The restart undoes a stop that came before it, so the token is checked too.
      if (stop_.stop_requested() || context_.run_one_until(deadline) == 0)
        throw Error(Failure::timeout, name_ + ": no answer in time");
    }
    return *result;
  }

  void check(const error_code& error) const {
    if (!error) return;
    const bool closed = error == asio::error::eof || error == ssl::error::stream_truncated;
    throw Error(error.category() == asio::error::get_ssl_category() ? Failure::tls : Failure::connection,
                name_ + ": " + (closed ? "the server closed the connection" : error.message()));
  }

  std::string name_;
  asio::io_context context_{1};
  std::stop_token stop_;
  std::stop_callback<std::function<void()>> on_stop_{stop_, [this] { context_.stop(); }};
  Plain plain_{context_};
  std::optional<ssl::stream<Plain&>> secure_;
  std::array<char, std::size_t{64} * 1024> room_;
};

Socket::Socket(const Address& address, const std::optional<Tls>& tls, Deadline deadline, const std::stop_token& stop,
               TlsContext* context) try
    : stream_(std::make_unique<Stream>(address.name(), stop)) {
  stream_->connect(address, deadline);
  if (tls) stream_->shake_hands(*tls, context != nullptr ? *context : *load_tls(*tls), address.host, deadline);
} catch (const boost::system::system_error& error) {
  throw Error(Failure::connection, address.name() + ": " + error.code().message());
}

Socket::~Socket() = default;

void Socket::exchange(std::string_view bytes, const std::function<bool(std::string_view)>& receive, Deadline deadline) {
  stream_->exchange(bytes, receive, deadline);
}

bool Socket::is_stale() const { return stream_->is_readable(); }

DetachedSocket Socket::detach() { return stream_->detach(); }

}  // namespace skerry::client
