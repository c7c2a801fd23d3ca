// No fmt or spdlog here: compiled for size, they would bring in libm, which adds to every server's resident size.

#include "server/net/metrics_server.hpp"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/beast/core/flat_static_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <chrono>
#include <list>
#include <string>
#include <thread>

#include "server/monitoring/metrics.hpp"
#include "server/os/cores.hpp"

namespace skerry::server {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using asio::ip::tcp;
using boost::system::error_code;
using Response = http::response<http::string_body>;

constexpr std::size_t max_header_size = 8192;
constexpr std::chrono::seconds time_for_exchange{5};
constexpr std::chrono::milliseconds rest_after_failure{50};

Response plain(http::status status, std::string text) {
  Response response(status, 11, std::move(text));
  response.set(http::field::content_type, "text/plain; version=0.0.4; charset=utf-8");
  response.set(http::field::allow, "GET, HEAD");
  response.keep_alive(false);
  response.content_length(response.body().size());
  return response;
}

Response health_of(Statistics& statistics) {
  const auto stuck = statistics.heartbeats.stuck_workers(statistics.store().clock().now());
  if (stuck.empty()) return plain(http::status::ok, "ok\n");
  std::string text = "stuck workers:";
  for (const std::size_t worker : stuck) text.append(" ").append(std::to_string(worker));
  return plain(http::status::service_unavailable, text + '\n');
}

Response route(Statistics& statistics, const http::request_header<>& request) {
  if (request.method() != http::verb::get && request.method() != http::verb::head)
    return plain(http::status::method_not_allowed, "only GET and HEAD are served\n");
  const auto path = request.target().substr(0, request.target().find('?'));
  if (path == "/metrics") return plain(http::status::ok, render_metrics(statistics));
  if (path == "/healthz") return health_of(statistics);
  return plain(http::status::not_found, "there are only /metrics and /healthz\n");
}

}  // namespace

// One connection. It lives for as long as a read or a write is pending.
class Exchange : public std::enable_shared_from_this<Exchange> {
 public:
  Exchange(Statistics& statistics, tcp::socket socket)
      : statistics_(statistics), socket_(std::move(socket)), deadline_(socket_.get_executor(), time_for_exchange) {}

  void start() {
    deadline_.async_wait([weak = weak_from_this()](const error_code& /*error*/) {
      if (const auto self = weak.lock()) self->close();
    });
    parser_.header_limit(max_header_size);
    http::async_read_header(socket_, input_, parser_,
                            [self = shared_from_this()](const error_code& error, std::size_t) { self->answer(error); });
  }

  void close() {
    error_code ignored;
    std::ignore = socket_.close(ignored);
  }

 private:
  void answer(const error_code& error) {
    if (!socket_.is_open() || error == http::error::end_of_stream) return;
    if (error == http::error::header_limit || error == http::error::buffer_overflow) {
      response_ = plain(http::status::request_header_fields_too_large,
                        std::to_string(max_header_size) + " bytes is the most that a header may have\n");
    } else if (error) {
      response_ = plain(http::status::bad_request, error.message() + '\n');
    } else {
      response_ = route(statistics_, parser_.get());
      if (parser_.get().method() == http::verb::head) response_.body().clear();
    }
    http::async_write(socket_, response_, [self = shared_from_this()](error_code outcome, std::size_t) {
      if (!outcome && !self->socket_.shutdown(tcp::socket::shutdown_send, outcome)) self->drain();
    });
  }

  // Closing with input unread would reset the connection, and the client might lose the response.
  void drain() {
    input_.clear();
    socket_.async_read_some(input_.prepare(max_header_size),
                            [self = shared_from_this()](const error_code& error, std::size_t) {
                              if (!error) self->drain();
                            });
  }

  Statistics& statistics_;
  tcp::socket socket_;
  asio::steady_timer deadline_;
  boost::beast::flat_static_buffer<max_header_size> input_;
  http::request_parser<http::empty_body> parser_;
  Response response_;
};

class MetricsServer::Loop {
 public:
  Loop(Statistics& statistics, std::vector<Listener>& listeners) : statistics_(statistics) {
    for (Listener& listener : listeners) {
      acceptors_.emplace_back(context_, listener.address.starts_with('[') ? tcp::v6() : tcp::v4(),
                              listener.socket.release());
    }
    thread_ = std::thread([this] { run(); });
    name_thread(thread_, "skerry-metrics");
  }
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop() {
    context_.stop();
    thread_.join();
  }

 private:
  // Want of memory costs one exchange, and never the cache.
  void run() {
    while (!context_.stopped()) {
      try {
        for (tcp::acceptor& acceptor : acceptors_) {
          acceptor.cancel();
          accept(acceptor);
        }
        context_.run();
      } catch (const std::exception&) {
        std::this_thread::sleep_for(rest_after_failure);
      }
    }
  }

  void accept(tcp::acceptor& acceptor) {
    acceptor.async_accept([this, &acceptor](const error_code& error, tcp::socket socket) {
      if (error == asio::error::operation_aborted) return;
      // Without descriptors the client stays queued, and trying again at once would spin.
      error ? std::this_thread::sleep_for(rest_after_failure) : admit(std::move(socket));
      accept(acceptor);
    });
  }

  // The oldest makes way, or a few idle connections could fail a health check.
  void admit(tcp::socket socket) {
    exchanges_.remove_if([](const auto& exchange) { return exchange.expired(); });
    if (exchanges_.size() == max_connections) {
      exchanges_.front().lock()->close();
      exchanges_.pop_front();
    }
    const auto exchange = std::make_shared<Exchange>(statistics_, std::move(socket));
    exchanges_.push_back(exchange);
    exchange->start();
  }

  Statistics& statistics_;
  asio::io_context context_{1};
  std::list<tcp::acceptor> acceptors_;
  std::list<std::weak_ptr<Exchange>> exchanges_;  // Oldest first.
  std::thread thread_;
};

MetricsServer::MetricsServer(Statistics& statistics, std::vector<Listener> listeners)
    : loop_(listeners.empty() ? nullptr : std::make_unique<Loop>(statistics, listeners)) {}

MetricsServer::~MetricsServer() = default;

}  // namespace skerry::server
