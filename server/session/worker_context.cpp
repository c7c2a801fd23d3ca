#include "server/session/worker_context.hpp"

namespace skerry::server {

WorkerContext::WorkerContext(storage::Store& store, Statistics& shared_statistics, const Controls& shared_controls,
                             ConnectionBudget& budget, HeldPages& held, PutOffChanges& put_off_changes,
                             std::size_t number)
    : worker(number),
      statistics(shared_statistics),
      controls(shared_controls),
      connection_budget(budget),
      held_pages(held),
      put_off(put_off_changes),
      traffic(statistics.traffic(worker)),
      dispatcher(store, statistics, controls, worker),
      sampler(statistics, worker),
      rules{.max_value_size = controls.settings.store.max_item_size,
            .speaks_text = controls.settings.protocols != config::Protocols::binary,
            .speaks_binary = controls.settings.protocols != config::Protocols::text,
            .needs_login = controls.credentials != nullptr},
      requests_per_turn(controls.settings.requests_per_turn.value_or(config::default_requests_per_turn)) {
  dispatcher.store().copy_with(&copy);
}

// No request starts once a turn has its most replies. The last adds its lines, whole pages, and under a page of other
// bytes.
Output WorkerContext::make_output() const {
  Output output;
  output.reserve(Output::most_per_turn + storage::page_size + 4 * protocol::max_line_size,
                 (Output::most_per_turn + rules.max_value_size) / storage::page_size);
  return output;
}

}  // namespace skerry::server
