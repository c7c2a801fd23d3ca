// Where every command is dispatched, and the commands that read and change items.

#include "server/commands/dispatcher.hpp"

#include <cstdlib>
#include <new>

#include "config/version.hpp"
#include "protocol/encoder.hpp"
#include "server/monitoring/stats.hpp"
#include "server/os/log.hpp"

namespace skerry::server {
namespace {

using protocol::Arguments;
using protocol::Command;
using protocol::Error;
using protocol::Mode;
using protocol::Reply;
using protocol::Request;
using protocol::Status;
using storage::Outcome;

static_assert(protocol::max_key_size == storage::max_key_size);

storage::WriteMode write_mode_of(Mode mode) {
  switch (mode) {
    case Mode::add: return storage::WriteMode::add;
    case Mode::replace: return storage::WriteMode::replace;
    case Mode::append: return storage::WriteMode::append;
    case Mode::prepend: return storage::WriteMode::prepend;
    default: return storage::WriteMode::set;
  }
}

Status status_of(Outcome outcome) {
  switch (outcome) {
    case Outcome::done: return Status::ok;
    case Outcome::absent: return Status::absent;
    case Outcome::present: return Status::present;
    case Outcome::cas_mismatch: return Status::cas_mismatch;
    case Outcome::not_a_number: return Status::not_a_number;
    case Outcome::too_large: return Status::not_stored;
    case Outcome::unordered:
    case Outcome::refused:
    case Outcome::needs_room:
    case Outcome::unfinished: break;
  }
  std::abort();  // These are dealt with before a Reply is made.
}

storage::CasRule cas_rule_of(const Arguments& arguments) {
  return {.expected = arguments.expected_cas, .chosen = arguments.chosen_cas};
}

}  // namespace

inline bool Dispatcher::encode(const Request& request, const Reply& reply, Output& output) {
  if (statistics_.prefix_stats.enabled()) statistics_.prefix_stats.count(request, reply.status == Status::ok);
  // This is only for the figure cmd_meta. What a command does never depends on its protocol.
  if (request.options.dialect == protocol::Dialect::meta) traffic_[Traffic::meta_request].add();
  if (reporter_.is_in_scope()) [[unlikely]]
    reporter_.note_reply(reply);
  return protocol::encode(request, reply, output.buffer());
}

Dispatcher::Dispatcher(storage::Store& store, Statistics& statistics, const Controls& controls, std::size_t worker)
    : shared_store_(store),
      statistics_(statistics),
      controls_(controls),
      traffic_(statistics.traffic(worker)),
      store_(store.accessor(worker)),
      clock_(store.clock()),
      reporter_(controls.watching.reporter(worker)) {}

void Dispatcher::get(const Request& request, const storage::Key& key, Output& output) {
  const storage::Item* item = store_.get(key);
  if (item == nullptr) {
    answer(request, Reply{.status = Status::absent}, output);
    return;
  }
  const std::optional<std::string_view> value = item->plain_value();
  if (value && !statistics_.prefix_stats.enabled()) {
    return protocol::encode_hit(request, {.value = *value, .cas = item->cas(), .flags = item->flags()},
                                output.buffer());
  }
  answer(request, storage::Result{.item = item}, output);
}

Dispatcher::Step Dispatcher::set(const Request& request, const storage::Key& key, Output& output) try {
  const Arguments& arguments = request.arguments;
  const storage::Result result =
      store_.set(key, arguments.value, arguments.flags, expiry_of(arguments.exptime.value_or(0)));
  return answer_store(request, key, result, arguments.value.size(), output);
} catch (const std::bad_alloc&) {
  return refuse_for_heap(request, output);
}

[[gnu::noinline]] Dispatcher::Step Dispatcher::execute_watched(const Request& request, const storage::Key& key,
                                                               Output& output, const storage::Value* upload) {
  const Reporter::Scope scope(reporter_, request, socket_);
  if (request.command == Command::get && !key.in_queue) return answer(request, store_.fetch(key, {}), output);
  return execute_other(request, key, output, upload);
}

Dispatcher::Step Dispatcher::execute_other(const Request& request, const storage::Key& key, Output& output,
                                           const storage::Value* upload) {
  const std::size_t replied = output.buffer().size();
  try {
    return carry_out(request, key, output, upload);
  } catch (const std::bad_alloc&) {
    output.buffer().truncate(replied);
    return refuse_for_heap(request, output);
  }
}

inline Dispatcher::Step Dispatcher::carry_out(const Request& request, const storage::Key& key, Output& output,
                                              const storage::Value* upload) {
  const Arguments& arguments = request.arguments;
  const protocol::CommandTraits& traits = traits_of(request.command);
  if (!controls_.grants(traits.right)) [[unlikely]] {
    return answer(request, error_reply(Error::not_allowed, traits.name), output);
  }
  switch (request.command) {
    case Command::get: return read_in_queue(request, key, output);  // execute() answers any other.
    case Command::store:
      return write(request, key, upload != nullptr ? *upload : storage::Value{.first = arguments.value}, output);
    case Command::fetch:
      if (key.in_queue) return read_in_queue(request, key, output);
      return answer(request, store_.fetch(key, fetch_of(request, key)), output);
    case Command::inspect: return answer(request, store_.inspect(key), output);
    case Command::adjust:
      return answer(request,
                    store_.adjust(key, {.delta = arguments.number,
                                        .increment = arguments.mode == Mode::increment,
                                        .cas = cas_rule_of(arguments),
                                        .touch = expiry_of(arguments.exptime),
                                        .vivify = expiry_of(arguments.vivify),
                                        .initial = arguments.initial}),
                    output);
    case Command::remove:
      return answer(request,
                    store_.remove(key, {.cas = cas_rule_of(arguments),
                                        .invalidate = arguments.invalidate,
                                        .keep_key = arguments.keep_key,
                                        .flags = arguments.flags,
                                        .expiry = expiry_of(arguments.exptime)}),
                    output);
    case Command::move:
      return answer(request,
                    store_.move(key, store_.locate(arguments.target),
                                {.replace = arguments.mode == Mode::set,
                                 .expected_cas = arguments.expected_cas,
                                 .expiry = expiry_of(arguments.exptime),
                                 .absolute = is_absolute(arguments.exptime)}),
                    output);
    case Command::claim: return claim(request, output);
    case Command::scan: return scan(request, output);
    case Command::dump:
      return start(make_dump(statistics_, store_.range({}), request.options.format, arguments.number));
    case Command::watch: return Step::watches;
    case Command::delete_prefix: return delete_prefix(request);
    case Command::flush_namespace: return flush_namespace(request, output);
    case Command::flush_all: return flush_all(request, output);
    case Command::stats: report_stats(statistics_, store_, request, output.buffer()); return Step::done;
    case Command::version: return answer(request, Reply{.text = config::protocol_version}, output);
    case Command::verbosity:
      set_verbosity(static_cast<unsigned>(std::min<std::uint64_t>(arguments.number, 2)));
      return answer(request, Reply{}, output);
    case Command::memory_limit: return answer(request, limit_memory(arguments.number), output);
    case Command::flash_item_size:
    case Command::flash_item_age: return answer(request, tune_flash(request), output);
    case Command::refresh_certificates: return refresh_certificates(request, output);
    case Command::snapshot: return save_snapshot(request, output);
    case Command::shutdown: controls_.stop(); return Step::done;
    case Command::authenticate: return log_in(request, output);
    case Command::list_mechanisms:
    case Command::noop:
    case Command::quit: return answer(request, Reply{}, output);
    case Command::reject: return refuse_malformed(request, output);
  }
  std::abort();  // Not a valid Command.
}

storage::Fetch Dispatcher::fetch_of(const Request& request, const storage::Key& key) const {
  const Arguments& arguments = request.arguments;
  const std::optional<std::int64_t> exptime = exptime_of(request, key);
  return {.touch = expiry_of(exptime),
          .vivify = expiry_of(arguments.vivify),
          .vivify_cas = arguments.chosen_cas,
          .contends = arguments.contends,
          .refresh_before = expiry_of(arguments.refresh),
          .refresh_sees_touch = arguments.refresh_sees_touch,
          .counts_as_use = !arguments.leave_unused,
          .absolute = is_absolute(exptime)};
}

Dispatcher::Step Dispatcher::write(const Request& request, const storage::Key& key, const storage::Value& value,
                                   Output& output) {
  const Arguments& arguments = request.arguments;
  // The Parser skips the bytes of a value that is too large for any key. The Store judges all others.
  if (value.size() != arguments.value_size) [[unlikely]]
    return refuse_for_size(request, key, output);
  if (is_move_by_store(key.text)) [[unlikely]]
    return move_by_store(request, value, output);
  const std::optional<std::int64_t> exptime = exptime_of(request, key);
  const storage::Result result = store_.write(key, {.mode = write_mode_of(arguments.mode),
                                                    .value = value,
                                                    .flags = arguments.flags,
                                                    .expiry = expiry_of(exptime.value_or(0)),
                                                    .cas = cas_rule_of(arguments),
                                                    .vivify = arguments.vivify.has_value(),
                                                    .invalidate = arguments.invalidate,
                                                    .absolute = is_absolute(exptime)});
  return answer_store(request, key, result, result.outcome == Outcome::done ? result.item->value().size() : 0, output);
}

inline Dispatcher::Step Dispatcher::answer_store(const Request& request, const storage::Key& key,
                                                 const storage::Result& result, std::size_t size, Output& output) {
  if (result.outcome != Outcome::done) {
    return result.outcome == Outcome::too_large ? refuse_for_size(request, key, output)
                                                : answer(request, result, output);
  }
  bytes_stored_ += size;
  if (request.options.dialect == protocol::Dialect::text && !statistics_.prefix_stats.enabled()) {
    protocol::text::encode_stored(request.options, output.buffer());
  } else {
    encode(request, {.size = size, .cas = result.item->cas()}, output);
  }
  return Step::done;
}

// Since the access before this one.
std::uint32_t Dispatcher::idle_seconds(const Request& request, const storage::Item& item) {
  const storage::Time accessed = statistics_.last_reads.last_access(item, store_);
  if (request.command == Command::fetch && !request.arguments.leave_unused)
    statistics_.last_reads.note(item, store_.now());
  return store_.now() - std::min(store_.now(), accessed);
}

Dispatcher::Step Dispatcher::answer(const Request& request, const storage::Result& result, Output& output) {
  if (result.outcome == Outcome::needs_room) return Step::needs_room;
  if (result.outcome == Outcome::unfinished) return Step::unfinished;
  if (result.refusal == storage::Refusal::on_flash) {
    needed_stub_ = result.item;
    return Step::loads;
  }
  if (result.outcome == Outcome::refused) return pass_on_refusal(request, result.refusal, output);
  const storage::Item* item = result.item;
  if (item == nullptr) return answer(request, Reply{.status = status_of(result.outcome)}, output);

  const storage::Value value = item->value();
  if (request.command != Command::fetch && request.command != Command::get) bytes_stored_ += value.size();
  const auto ttl_of = [&](storage::Time expiry) {
    return expiry == storage::never ? protocol::no_expiry : std::int64_t{expiry - std::min(expiry, store_.now())};
  };
  const Reply reply{.text = request.command == Command::claim ? item->key() : std::string_view(),
                    .size = item->place() ? item->place().size() : value.size(),
                    .cas = item->cas(),
                    .flags = item->flags(),
                    .ttl = ttl_of(result.expiry),
                    .earlier_ttl = ttl_of(result.earlier_expiry),
                    .idle = request.options.with_idle ? idle_seconds(request, *item) : 0,
                    .created = result.created,
                    .fetched = result.fetched_before,
                    .stale = item->stale(),
                    .won = result.won,
                    .lost = item->won() && !result.won,
                    .number = request.command == Command::inspect ? item->footprint() : result.number};
  const std::size_t start = output.buffer().size();
  if (!encode(request, reply, output)) return Step::done;
  if (item->place()) [[unlikely]] {
    flash_replies_->finish(request, *item, start, output, *waker_);
  } else {
    output.append(value);
    protocol::encode_after_value(request.options, output.buffer());
  }
  return Step::done;
}

Dispatcher::Step Dispatcher::answer(const Request& request, const Reply& reply, Output& output) {
  encode(request, reply, output);
  return Step::done;
}

}  // namespace skerry::server
