#include "bench/load/driver.hpp"

#include <fmt/format.h>

#include <atomic>
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <cstring>
#include <ctime>
#include <utility>

#include "bench/load/job_pipeline.hpp"
#include "bench/load/pipeline.hpp"
#include "bench/load/schedule.hpp"
#include "bench/load/tls_records.hpp"
#include "client/channel.hpp"

namespace skerry::bench {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

// Naming the executor spares each operation the polymorphic one.
using Executor = asio::io_context::executor_type;
using Socket = asio::basic_stream_socket<asio::generic::stream_protocol, Executor>;
using Timer = asio::basic_waitable_timer<Clock, asio::wait_traits<Clock>, Executor>;

constexpr std::size_t full_batch = 256 << 10;
constexpr std::size_t first_input_size = 16 << 10;
constexpr std::size_t max_input_size = 4 * std::size_t{max_value_size};
constexpr std::chrono::milliseconds watch_period{50};
// Requests that are closer than this leave together, since waking for each would take the whole core.
constexpr std::chrono::microseconds shortest_nap{20};

Seconds thread_cpu() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

// A connection to one node.
struct Link {
  Socket socket;
  std::unique_ptr<TlsRecords> tls;  // Null without TLS.
  std::size_t written = 0;
  std::vector<char> input = std::vector<char>(first_input_size);
  std::size_t filled = 0;
  Clock::time_point last_activity = {};  // When bytes last moved, or it began to wait.
};

// What --connections counts: a client, with a Link and an output for each node.
struct LoadClient {
  std::unique_ptr<Conversation> conversation;
  std::vector<protocol::Buffer> outputs;  // One is not empty only while its socket is full.
  std::vector<Link> links = {};

  [[nodiscard]] std::size_t unwritten() const {
    std::size_t size = 0;
    for (const protocol::Buffer& output : outputs) size += output.size();
    return size;
  }
};

class AsioDriver final : public Driver {
 public:
  AsioDriver(const Options& options, const Workload& workload, const Server& server, Script& script,
             std::uint32_t thread, client::TlsContext* tls)
      : options_(options), pool_(server.pool), thread_(thread) {
    for (std::uint32_t i = thread; i < options.connections; i += options.threads) {
      clients_.push_back({converse(workload, script), std::vector<protocol::Buffer>(pool_.size())});
    }
    for (std::size_t node = 0; node < pool_.size(); ++node) {
      for (LoadClient& client : clients_) client.links.push_back(connect(node, tls));
    }
  }

  Share run(Clock::time_point start) override {
    const Seconds cpu_before = thread_cpu();
    start_ = start;
    schedule_ = Schedule(options_, thread_, start);
    for (LoadClient& client : clients_) {
      for (std::size_t node = 0; node < pool_.size(); ++node) read(client, node);
    }
    watch();
    send_everywhere(Clock::now());
    context_.run();

    share_.finish = Clock::now();
    Tally& tally = share_.tally;
    schedule_.abandon(share_.finish, tally);
    tally.cpu_seconds = (thread_cpu() - cpu_before).count();
    tally.busiest_thread = tally.cpu_seconds / std::max<Seconds>(share_.finish - start, watch_period).count();
    return std::move(share_);
  }

  void wind_down() override {
    asio::post(context_, [this] {
      schedule_.cut_short();
      carry_on(Clock::now());
    });
  }

  void cancel() override { context_.stop(); }

  // Relaxed, as is the store: it only feeds the progress line.
  [[nodiscard]] std::uint64_t operations() const override { return operations_.load(std::memory_order_relaxed); }

 private:
  std::unique_ptr<Conversation> converse(const Workload& workload, Script& script) {
    if (options_.has_jobs()) return std::make_unique<JobPipeline>(options_, workload, script, share_.tally);
    return std::make_unique<Pipeline>(options_, workload, pool_, script, share_.tally);
  }

  [[noreturn]] void blame(std::size_t node, const std::string& problem) const {
    throw Failure(pool_.size() == 1 ? problem : fmt::format("node {}: {}", pool_.nodes()[node].server, problem));
  }

  void check(std::size_t node, const error_code& error) const {
    if (error == asio::error::eof) blame(node, "it closed the connection");
    if (error) blame(node, "the connection was lost: " + error.message());
  }

  // The client library connects, shakes hands and logs in, and then gives the connection up to this event loop.
  Link connect(std::size_t node, client::TlsContext* tls) try {
    const client::Options settings = options_.client_options();
    const client::Channel channel(pool_.nodes()[node].server, settings);
    auto [descriptor, session] = channel.connect(Clock::now() + settings.timeout, tls)->detach();
    Socket socket(context_.get_executor(), {AF_UNSPEC, 0}, descriptor);
    socket.non_blocking(true);
    return {std::move(socket), session ? std::make_unique<TlsRecords>(std::move(session)) : nullptr};
  } catch (const client::Error& error) {
    blame(node, fmt::format("cannot connect: {}", error.what()));
  }

  [[nodiscard]] bool has_room(const LoadClient& client) const {
    return client.conversation->in_flight() < options_.pipeline;
  }

  // Each batch takes one write to each node.
  void send(LoadClient& client, Clock::time_point now) {
    while (client.unwritten() == 0 && has_room(client) && schedule_.has_due(now)) {
      for (std::size_t node = 0; node < pool_.size(); ++node) {
        if (!client.conversation->waits_for(node)) client.links[node].last_activity = now;
      }
      do {
        client.conversation->ask(schedule_.take(now, share_.tally), client.outputs);
        ++in_flight_;
      } while (has_room(client) && client.unwritten() < full_batch && schedule_.has_due(now));
      for (std::size_t node = 0; node < pool_.size(); ++node) {
        if (client.outputs[node].size() > 0) write(client, node);
      }
    }
  }

  // The clients take turns, so that a light load uses them all.
  void send_everywhere(Clock::time_point now) {
    for (std::size_t tried = 0; tried < clients_.size() && schedule_.has_due(now); ++tried) {
      send(clients_[turn_++ % clients_.size()], now);
    }
    carry_on(now);
  }

  void write(LoadClient& client, std::size_t node) {
    Link& link = client.links[node];
    protocol::Buffer& output = client.outputs[node];
    error_code error;
    const std::string_view bytes = link.tls ? link.tls->encrypt(output.view()) : output.view();
    link.written += link.socket.write_some(asio::buffer(bytes.substr(link.written)), error);
    if (error != asio::error::would_block) check(node, error);
    if (link.written == bytes.size()) {
      if (link.tls) link.tls->forget_sent();
      output.clear();
      link.written = 0;
      return;
    }
    link.socket.async_wait(Socket::wait_write, [this, &client, node](const error_code& outcome) {
      check(node, outcome);
      const auto now = client.links[node].last_activity = Clock::now();
      write(client, node);
      send(client, now);
      carry_on(now);
    });
  }

  void read(LoadClient& client, std::size_t node) {
    Link& link = client.links[node];
    link.socket.async_read_some(link.tls ? asio::buffer(link.tls->room()) : asio::buffer(link.input) + link.filled,
                                [this, &client, node](const error_code& error, std::size_t size) {
                                  check(node, error);
                                  const auto now = client.links[node].last_activity = Clock::now();
                                  if (client.links[node].tls) {
                                    receive_encrypted(client, node, size, now);
                                  } else {
                                    receive(client, node, size, now);
                                  }
                                  send(client, now);
                                  read(client, node);
                                  carry_on(now);
                                });
  }

  std::size_t listen(LoadClient& client, std::size_t node, std::string_view input, Clock::time_point now) try {
    in_flight_ -= client.conversation->in_flight();
    const std::size_t used = client.conversation->listen(node, input, now, client.outputs[node]);
    in_flight_ += client.conversation->in_flight();
    return used;
  } catch (const Failure& failure) {
    blame(node, failure.what());
  }

  void receive_encrypted(LoadClient& client, std::size_t node, std::size_t size, Clock::time_point now) {
    Link& link = client.links[node];
    link.tls->accept(size);
    while (const std::size_t count = link.tls->decrypt(std::span(link.input).subspan(link.filled))) {
      receive(client, node, count, now);
    }
    if (!link.tls->problem().empty()) blame(node, link.tls->problem());
  }

  void receive(LoadClient& client, std::size_t node, std::size_t size, Clock::time_point now) {
    Link& link = client.links[node];
    const bool was_full = link.filled + size == link.input.size();
    const std::string_view input(link.input.data(), link.filled + size);
    const bool is_writing = client.outputs[node].size() > 0;
    const std::size_t used = listen(client, node, input, now);
    if (!is_writing && client.outputs[node].size() > 0) write(client, node);
    link.filled = input.size() - used;
    if (used > 0) std::memmove(link.input.data(), input.data() + used, link.filled);
    if (link.filled == max_input_size) blame(node, fmt::format("it sent a value of over {} bytes", max_input_size));
    if (was_full && (used == 0 || input.size() < full_batch)) link.input.resize(2 * input.size());

    const Counts total = share_.tally.counts();
    const auto slice = static_cast<std::size_t>((now - start_) / slice_of(options_));
    if (slice >= share_.slices.size()) share_.slices.resize(slice + 1);
    share_.slices[slice] += total - std::exchange(counted_, total);
    operations_.store(total.operations, std::memory_order_relaxed);
  }

  // Ends the round, or sets the alarm for the next request. One that is overdue waits for a reply to make room.
  void carry_on(Clock::time_point now) {
    if (schedule_.is_over(now)) {
      if (in_flight_ == 0) context_.stop();
    } else if (schedule_.is_paced() && !alarm_is_set_ && !schedule_.has_due(now)) {
      alarm_is_set_ = true;
      alarm_.expires_at(std::max(schedule_.next_due(), now + shortest_nap));
      alarm_.async_wait([this](const error_code&) {
        alarm_is_set_ = false;
        const auto woke = Clock::now();
        if (woke - alarm_.expiry() > lateness) ++share_.tally.late_wakes;
        send_everywhere(woke);
      });
    }
  }

  void watch() {
    watchdog_.expires_after(watch_period);
    watchdog_.async_wait([this](const error_code&) {
      const auto now = Clock::now();
      for (const LoadClient& client : clients_) {
        for (std::size_t node = 0; node < pool_.size(); ++node) {
          if (client.conversation->waits_for(node) &&
              now - client.links[node].last_activity > Seconds(options_.timeout)) {
            blame(node, fmt::format("it has not answered for {} s", options_.timeout));
          }
        }
      }
      watch();
    });
  }

  const Options& options_;
  const client::Pool& pool_;
  std::uint32_t thread_;
  asio::io_context context_{1};
  Timer alarm_{context_};
  Timer watchdog_{context_};
  std::vector<LoadClient> clients_;

  Clock::time_point start_;
  Schedule schedule_{options_, thread_, start_};
  bool alarm_is_set_ = false;
  std::size_t turn_ = 0;
  std::size_t in_flight_ = 0;
  Share share_;
  Counts counted_;  // In the slices so far.
  std::atomic<std::uint64_t> operations_ = 0;
};

}  // namespace

std::unique_ptr<Driver> Driver::open(const Options& options, const Workload& workload, const Server& server,
                                     Script& script, std::uint32_t thread, client::TlsContext* tls) {
  return std::make_unique<AsioDriver>(options, workload, server, script, thread, tls);
}

}  // namespace skerry::bench
