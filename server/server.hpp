// Owns the parts that all workers share, and wires them together. No part includes this: each takes what it uses.
#pragma once

#include <cstddef>
#include <memory>

#include "config/settings.hpp"
#include "server/commands/controls.hpp"
#include "server/limits/connection_budget.hpp"
#include "server/limits/held_pages.hpp"
#include "server/monitoring/statistics.hpp"
#include "server/persistence/persistence.hpp"
#include "server/session/worker_context.hpp"
#include "storage/store.hpp"

namespace skerry::server {

class Server {
 public:
  // `settings.store.threads` is the number of workers. Throws if a file that the settings name cannot be used.
  Server(config::Settings settings, const storage::Clock& clock);

  // Fills the Store from its files, if it has any. Call it before the workers start, as the user who will write them.
  Persistence& open_files(const HandedItems* handed = nullptr);
  [[nodiscard]] std::unique_ptr<WorkerContext> make_context(std::size_t worker);

  [[nodiscard]] const config::Settings& settings() const { return settings_; }
  [[nodiscard]] storage::Store& store() { return store_; }
  [[nodiscard]] ConnectionBudget& connection_budget() { return connection_budget_; }
  [[nodiscard]] Statistics& statistics() { return statistics_; }
  [[nodiscard]] Controls& controls() { return controls_; }

 private:
  const config::Settings settings_;
  storage::Store store_;
  ConnectionBudget connection_budget_{settings_.store};
  HeldPages held_pages_{store_};
  PutOffChanges put_off_{store_.changes()};
  std::unique_ptr<Credentials> credentials_;
  std::unique_ptr<TlsContext> tls_;
  Statistics statistics_{settings_, store_, connection_budget_, tls_.get()};
  Watching watching_{statistics_};
  Controls controls_{
      .settings = settings_, .watching = watching_, .credentials = credentials_.get(), .tls = tls_.get()};
  std::unique_ptr<storage::flash::Tier> flash_;
  std::unique_ptr<Persistence> persistence_;
};

}  // namespace skerry::server
