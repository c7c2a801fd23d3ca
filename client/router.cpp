#include "client/router.hpp"

#include <algorithm>
#include <functional>
#include <future>
#include <utility>

namespace skerry::client {
namespace {

// Keys that share a node by chance are refused too. Otherwise a program would work for some keys and not for others,
// and for yet others once a node is added.
void check_move(const Pool& pool, std::string_view from, std::string_view to) {
  if (tag_of(from).value_or(from) == tag_of(to).value_or(to)) return;
  const std::string& source = pool.nodes()[pool.node_for(from)].name;
  const std::string& target = pool.nodes()[pool.node_for(to)].name;
  const std::string where = source == target ? "share a node only by chance" : "are on " + source + " and " + target;
  throw Error(Failure::invalid_argument,
              "a move cannot cross nodes, and these keys " + where + ": give both the same {tag}");
}

// Without a whole tag, the rest of the key would decide where the item is, and where it belongs afterwards.
void check_claim(std::string_view from, std::string_view to) {
  if (tag_of(from) && tag_of(from) == tag_of(to)) return;
  throw Error(Failure::invalid_argument, "a claim cannot cross nodes: give both prefixes the same whole {tag}");
}

Error with_node_name(const Node& node, const Error& error) {
  const std::string lead = node.server + ": ";
  return std::string_view(error.what()).starts_with(lead) ? error : Error(error.failure(), lead + error.what());
}

}  // namespace

Router::Router(Pool pool, const Options& options) : pool_(std::move(pool)), options_(options) {
  for (const Node& node : pool_.nodes()) channels_.emplace_back(node.server, options);
}

std::size_t Router::node_for(const Operation& operation) const {
  if (pool_.size() == 1) return 0;
  if (operation.command == protocol::Command::move) check_move(pool_, operation.key, operation.target);
  if (operation.command == protocol::Command::claim) check_claim(operation.key, operation.target);
  return pool_.node_for(operation.key);
}

std::vector<Answer> Router::run(std::span<const Operation> operations) {
  std::vector<EncodedBatch> batches(pool_.size());
  for (const Operation& operation : operations) batches[node_for(operation)].add(operation, options_.protocol);
  auto by_node = run_on_nodes(batches);
  std::vector<Answer> answers(operations.size());
  for (std::size_t node = 0; node < pool_.size(); ++node) {
    for (std::size_t i = 0; i < by_node[node].size(); ++i) {
      answers[static_cast<std::size_t>(batches[node].operations[i] - operations.data())] = std::move(by_node[node][i]);
    }
  }
  return answers;
}

std::vector<Answer> Router::survey(const Operation& operation) {
  std::vector<EncodedBatch> batches(pool_.size());
  for (EncodedBatch& batch : batches) batch.add(operation, options_.protocol);
  std::vector<Answer> answers;
  for (std::vector<Answer>& of_node : run_on_nodes(batches)) answers.push_back(std::move(of_node.front()));
  return answers;
}

Answer Router::ask(std::size_t node, const Operation& operation) {
  Answer answer = std::move(run_on_node(node, EncodedBatch().add(operation, options_.protocol)).front());
  if (answer.result.error) throw Error(*answer.result.error);
  return answer;
}

std::vector<Answer> Router::ask_all(const Operation& operation) {
  std::vector<Answer> answers = survey(operation);
  const auto failed = [](const Answer& answer) { return answer.result.error.has_value(); };
  const auto first = std::ranges::find_if(answers, failed);
  if (first == answers.end()) return answers;
  std::string message = first->result.error->what();
  if (pool_.size() > 1) {
    const auto done = std::ranges::count_if(answers, std::not_fn(failed));
    message += " (done on " + std::to_string(done) + " of " + std::to_string(pool_.size()) + " nodes)";
  }
  throw Error(first->result.error->failure(), message);
}

std::vector<Answer> Router::run_on_node(std::size_t node, const EncodedBatch& batch) {
  if (pool_.size() == 1) return channels_[node].run(batch);
  std::vector<Answer> answers;
  try {
    answers = channels_[node].run(batch);
  } catch (const Error& error) {
    answers.resize(batch.operations.size());
    for (Answer& answer : answers) answer.result = {.outcome = Outcome::failed, .error = error};
  }
  for (Answer& answer : answers) {
    if (answer.result.error) answer.result.error = with_node_name(pool_.nodes()[node], *answer.result.error);
  }
  return answers;
}

std::vector<std::vector<Answer>> Router::run_on_nodes(std::span<const EncodedBatch> batches) {
  std::vector<std::pair<std::size_t, std::future<std::vector<Answer>>>> tasks;
  for (std::size_t node = 0; node < batches.size(); ++node) {
    if (batches[node].operations.empty()) continue;
    // This thread takes the first, and any for which the system has no thread to spare.
    const auto policy = tasks.empty() ? std::launch::deferred : std::launch::async | std::launch::deferred;
    tasks.emplace_back(node, std::async(policy, [this, node, batches] { return run_on_node(node, batches[node]); }));
  }
  std::vector<std::vector<Answer>> answers(batches.size());
  for (auto& [node, task] : tasks) answers[node] = task.get();
  return answers;
}

}  // namespace skerry::client
