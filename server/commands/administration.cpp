// The commands that concern the server, a namespace or a prefix rather than one item.

#include <spdlog/spdlog.h>

#include "server/commands/dispatcher.hpp"
#include "server/flash/flash.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {

using protocol::Error;
using protocol::Reply;
using protocol::Request;
using protocol::Status;

Dispatcher::Step Dispatcher::scan(const Request& request, Output& output) {
  storage::Range range = store_.range(request.key);
  if (!range.resume(request.arguments.target)) return answer(request, error_reply(Error::bad_cursor), output);
  return start(make_scan(std::move(range), request.arguments.number));
}

Dispatcher::Step Dispatcher::delete_prefix(const Request& request) {
  storage::Range range = store_.range(request.key);
  // Not the prefix: keys may hold secrets.
  spdlog::info("delete_prefix in {}{} from {}", shared_store_.namespaces()[range.space].options.name,
               range.others.empty() ? "" : " and other namespaces", peer_address(socket_));
  return start(make_deletion(std::move(range), request.options, controls_.journal, reporter_));
}

Dispatcher::Step Dispatcher::save_snapshot(const Request& request, Output& output) {
  if (controls_.snapshots == nullptr) return answer(request, error_reply(Error::no_snapshot_file), output);
  return start(make_save(*controls_.snapshots));
}

Dispatcher::Step Dispatcher::log_in(const Request& request, Output& output) {
  traffic_[Traffic::login].add();
  login_ = controls_.credentials->log_in(request.key, request.arguments.value);
  if (login_ != Login::none) {
    answer(request, Reply{}, output);
    return Step::admitted;
  }
  traffic_[Traffic::failed_login].add();
  // Not even the name: people type passwords into the wrong field.
  spdlog::debug("a client failed to authenticate");
  return answer(request, error_reply(Error::login_failed), output);
}

Reply Dispatcher::limit_memory(std::uint64_t mebibytes) {
  if (mebibytes < 8) return error_reply(Error::memory_limit_too_small);
  if (mebibytes > 1'000'000'000) return error_reply(Error::memory_limit_in_bytes);
  if (!shared_store_.set_memory(mebibytes * storage::mebibyte)) {
    return error_reply(Error::memory_limit_refused);
  }
  spdlog::info("the memory limit is now {} MiB", mebibytes);
  return {};
}

// memcached says OK without ext_path too.
Reply Dispatcher::tune_flash(const Request& request) const {
  storage::flash::Tier* const flash = controls_.flash;
  if (flash == nullptr) return {};
  const auto number = static_cast<std::uint32_t>(request.arguments.number);
  if (request.command == protocol::Command::flash_item_size) {
    flash->link().item_size.store(number);
    spdlog::info("ext_item_size is now {}", number);
  } else {
    flash->writer().item_age.store(flash_item_age(number));
    spdlog::info("ext_item_age is now {}", number);
  }
  return {};
}

Dispatcher::Step Dispatcher::refresh_certificates(const Request& request, Output& output) {
  if (controls_.tls == nullptr) return answer(request, error_reply(Error::no_tls), output);
  try {
    controls_.tls->refresh();
    return answer(request, Reply{}, output);
  } catch (const std::runtime_error& error) {
    spdlog::warn("keeping the old certificates: {}", error.what());
    return answer(request, error_reply(Error::bad_certificates, error.what()), output);
  }
}

Dispatcher::Step Dispatcher::flush_all(const Request& request, Output& output) {
  if (shared_store_.keyspace().has_too_many_retired()) return Step::unfinished;
  const std::string sender = peer_address(socket_);
  const storage::Time at = expiry_of(request.arguments.exptime.value_or(0));
  if (!store_.flush_all(at)) return Step::unfinished;
  traffic_[Traffic::flush_all].add();
  if (at > store_.now()) {
    spdlog::info("flush_all from {}, to take effect in {} s", sender, at - store_.now());
  } else {
    spdlog::info("flush_all from {}", sender);
  }
  return answer(request, Reply{}, output);
}

Dispatcher::Step Dispatcher::flush_namespace(const Request& request, Output& output) {
  if (shared_store_.keyspace().has_too_many_retired()) return Step::unfinished;
  const std::string sender = peer_address(socket_);
  const auto space = shared_store_.keyspace().number_of(request.key);
  if (!space) return answer(request, Reply{.status = Status::absent}, output);
  std::unique_ptr<Task> task = make_flush(*space, request.options, controls_.journal);
  traffic_[Traffic::flush_namespace].add();
  spdlog::info("flush_namespace {} from {}", request.key, sender);
  return start(std::move(task));
}

Dispatcher::Step Dispatcher::start(std::unique_ptr<Task> task) {
  task_ = std::move(task);
  return Step::started;
}

}  // namespace skerry::server
