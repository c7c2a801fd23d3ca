#include "bench/load/driver.hpp"

#include <fmt/format.h>

#include <atomic>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <cstring>
#include <ctime>

#include "bench/load/conversation.hpp"
#include "bench/load/schedule.hpp"

namespace skerry::bench {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using boost::system::error_code;

// Naming the executor spares each operation the polymorphic one.
using Executor = asio::io_context::executor_type;
using Socket = asio::basic_stream_socket<tcp, Executor>;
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

void check(const error_code& error) {
  if (error == asio::error::eof) throw Failure("it closed the connection");
  if (error) throw Failure("the connection was lost: " + error.message());
}

struct Link {
  Socket socket;
  Conversation conversation;
  protocol::Buffer output = {};  // Not empty only while the socket is full.
  std::size_t written = 0;
  std::vector<char> input = std::vector<char>(first_input_size);
  std::size_t filled = 0;
  Clock::time_point last_sign = {};  // Of life; or when it began to wait.
};

class AsioDriver final : public Driver {
 public:
  AsioDriver(const Options& options, const Workload& workload, const Server& server, Script& script,
             std::uint32_t thread)
      : options_(options), thread_(thread) {
    error_code error;
    const auto addresses = tcp::resolver(context_).resolve(server.host, server.port, error);
    if (error) throw Failure("cannot find its address: " + error.message());
    for (std::uint32_t i = thread; i < options.connections; i += options.threads) {
      links_.push_back({connect(addresses), Conversation(options, workload, script, share_.tally)});
    }
  }

  Share run(Clock::time_point start) override {
    const Seconds cpu_before = thread_cpu();
    start_ = start;
    schedule_ = Schedule(options_, thread_, start);
    for (Link& link : links_) read(link);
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

  void cancel() override { context_.stop(); }

  // Relaxed, as is the store: it only feeds the progress line.
  [[nodiscard]] std::uint64_t operations() const override { return operations_.load(std::memory_order_relaxed); }

 private:
  // Not asio::async_connect(), which reports a lack of descriptors as a cancellation.
  Socket connect(const tcp::resolver::results_type& addresses) {
    error_code outcome;
    for (const auto& address : addresses) {
      Socket socket(context_);
      outcome = asio::error::timed_out;
      socket.async_connect(address.endpoint(), [&](const error_code& error) { outcome = error; });
      context_.run_for(std::chrono::duration_cast<Clock::duration>(Seconds(options_.timeout)));
      if (!context_.stopped()) break;  // It timed out.
      context_.restart();
      if (outcome) continue;
      socket.set_option(tcp::no_delay(true));
      socket.non_blocking(true);
      return socket;
    }
    throw Failure("cannot connect: " + outcome.message());
  }

  [[nodiscard]] bool has_room(const Link& link) const { return link.conversation.in_flight() < options_.pipeline; }

  // Each batch takes one write.
  void send(Link& link, Clock::time_point now) {
    while (link.output.size() == 0 && has_room(link) && schedule_.has_due(now)) {
      if (link.conversation.in_flight() == 0) link.last_sign = now;
      do {
        link.conversation.ask(schedule_.take(now, share_.tally), link.output);
        ++in_flight_;
      } while (has_room(link) && link.output.size() < full_batch && schedule_.has_due(now));
      write(link);
    }
  }

  // The connections take turns, so that a light load uses them all.
  void send_everywhere(Clock::time_point now) {
    for (std::size_t tried = 0; tried < links_.size() && schedule_.has_due(now); ++tried) {
      send(links_[turn_++ % links_.size()], now);
    }
    carry_on(now);
  }

  void write(Link& link) {
    error_code error;
    link.written += link.socket.write_some(asio::buffer(link.output.view().substr(link.written)), error);
    if (error != asio::error::would_block) check(error);
    if (link.written == link.output.size()) {
      link.output.clear();
      link.written = 0;
      return;
    }
    link.socket.async_wait(Socket::wait_write, [this, &link](const error_code& outcome) {
      check(outcome);
      const auto now = link.last_sign = Clock::now();
      write(link);
      send(link, now);
      carry_on(now);
    });
  }

  void read(Link& link) {
    link.socket.async_read_some(asio::buffer(link.input) + link.filled,
                                [this, &link](const error_code& error, std::size_t size) {
                                  check(error);
                                  const auto now = link.last_sign = Clock::now();
                                  receive(link, size, now);
                                  send(link, now);
                                  read(link);
                                  carry_on(now);
                                });
  }

  void receive(Link& link, std::size_t size, Clock::time_point now) {
    const bool was_full = link.filled + size == link.input.size();
    const std::string_view input(link.input.data(), link.filled + size);
    in_flight_ -= link.conversation.in_flight();
    const std::size_t used = link.conversation.listen(input, now);
    in_flight_ += link.conversation.in_flight();
    link.filled = input.size() - used;
    if (used > 0) std::memmove(link.input.data(), input.data() + used, link.filled);
    if (link.filled == max_input_size) throw Failure(fmt::format("it sent a value of over {} bytes", max_input_size));
    if (was_full && (used == 0 || input.size() < full_batch)) link.input.resize(2 * input.size());

    const std::uint64_t total = share_.tally.operations();
    const auto slice = static_cast<std::size_t>((now - start_) / slice_of(options_));
    if (slice >= share_.slices.size()) share_.slices.resize(slice + 1);
    share_.slices[slice] += total - operations();
    operations_.store(total, std::memory_order_relaxed);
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
      for (const Link& link : links_) {
        if (link.conversation.in_flight() > 0 && now - link.last_sign > Seconds(options_.timeout)) {
          throw Failure(fmt::format("it has not answered for {} s", options_.timeout));
        }
      }
      watch();
    });
  }

  const Options& options_;
  std::uint32_t thread_;
  asio::io_context context_{1};
  Timer alarm_{context_};
  Timer watchdog_{context_};
  std::vector<Link> links_;

  Clock::time_point start_;
  Schedule schedule_{options_, thread_, start_};
  bool alarm_is_set_ = false;
  std::size_t turn_ = 0;
  std::size_t in_flight_ = 0;
  Share share_;
  std::atomic<std::uint64_t> operations_ = 0;
};

}  // namespace

std::unique_ptr<Driver> Driver::open(const Options& options, const Workload& workload, const Server& server,
                                     Script& script, std::uint32_t thread) {
  return std::make_unique<AsioDriver>(options, workload, server, script, thread);
}

}  // namespace skerry::bench
