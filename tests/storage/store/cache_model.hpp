// What a Store may answer, one command at a time, for the linearizability checker.
//
// An item may vanish at any moment once the clock has reached its expiry, or at any moment at all where the Store
// evicts. A command judges by the time at which it pinned, and never uses an item that had expired by then.
#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "tests/storage/store/fixture.hpp"

namespace skerry::test {

struct CacheModel {
  enum class Verb : std::uint8_t {
    get,
    set,
    add,
    cas,
    incr,
    append,
    touch,
    remove,
    move,
    replacing_move,
    claim,
    flush,
    tick
  };

  struct Entry {
    std::string key;
    std::string value;
    Time expiry;
    std::uint64_t cas;
    auto operator<=>(const Entry&) const = default;
  };

  struct State {
    Time clock = storage::start_time;
    std::vector<Entry> entries = {};  // In the order in which they were stored.
    auto operator<=>(const State&) const = default;
  };

  struct Operation {
    Verb verb = Verb::get;
    std::string key = {};  // For a claim, this and the target are prefixes.
    std::string target = {};
    std::string value = {};
    Time expiry = never;
    std::uint64_t cas = 0;
    Time now = never;
    Answer answer = {};
  };

  [[nodiscard]] std::vector<State> step(const State& state, const Operation& operation) const {
    if (operation.verb == Verb::tick) return {{.clock = state.clock + 1, .entries = state.entries}};
    if (operation.verb == Verb::flush) return {{.clock = state.clock}};
    if (operation.answer.refused()) return {state};

    // An item vanishes no sooner than a command could notice.
    std::vector<State> states{state};
    for (const Entry& entry : state.entries) {
      const bool noticed = operation.verb == Verb::claim || entry.key == operation.key || entry.key == operation.target;
      if (!noticed || !(evicts || storage::is_past(entry.expiry, state.clock))) continue;
      for (State without : std::vector(states)) {
        std::erase(without.entries, entry);
        states.push_back(without);
      }
    }
    std::vector<State> results;
    for (State& next : states) {
      if (Step{next.entries, operation}.apply()) results.push_back(next);
    }
    return results;
  }

  static std::string describe(const Operation& operation) {
    constexpr std::array verbs{"get",    "set",   "add",    "cas",  "incr",
                               "append", "touch", "delete", "move", "replacing move",
                               "claim",  "flush", "tick"};
    const Answer& answer = operation.answer;
    return fmt::format("at {}: {} {} {} '{:.6}' expiry {} cas {} -> outcome {} {} '{:.6}' expiry {} cas {}",
                       operation.now, verbs[static_cast<std::size_t>(operation.verb)], operation.key, operation.target,
                       operation.value, operation.expiry, operation.cas, static_cast<int>(answer.outcome), answer.key,
                       answer.value, answer.expiry, answer.cas);
  }

  bool evicts;

 private:
  // Each function changes the entries, and says whether the answer was the right one.
  struct Step {
    std::vector<Entry>& entries;
    const Operation& operation;
    const Answer& answer = operation.answer;

    bool apply() {
      if (operation.verb == Verb::claim) return claim();
      Entry* old = find(operation.key);
      if (expired(old)) return false;
      const Entry fresh{operation.key, operation.value, operation.expiry, 0};
      if (old == nullptr) {
        return operation.verb == Verb::set || operation.verb == Verb::add ? store(fresh) : is(Outcome::absent);
      }
      switch (operation.verb) {
        case Verb::touch: old->expiry = operation.expiry; return shows(*old) && answer.expiry == old->expiry;
        case Verb::set: return store(fresh);
        case Verb::add: return is(Outcome::present);
        case Verb::cas: return old->cas == operation.cas ? store(fresh) : is(Outcome::cas_mismatch);
        case Verb::append: return store({old->key, old->value + operation.value, old->expiry, 0});
        case Verb::incr:
          if (old->value.size() > page_size) return is(Outcome::not_a_number);
          return store({old->key, std::to_string(std::stoull(old->value) + 1), old->expiry, 0});
        case Verb::remove: std::erase(entries, Entry(*old)); return answer.done();
        case Verb::move:
        case Verb::replacing_move: return move(*old, operation.target);
        default: return shows(*old);
      }
    }

    bool move(Entry entry, const std::string& target) {
      if (expired(find(target))) return false;
      if (find(target) != nullptr && operation.verb != Verb::replacing_move) return is(Outcome::present);
      if (target == entry.key) return shows(entry);
      std::erase(entries, entry);
      entry.key = target;
      return store(entry);
    }

    // It may take any key that no smaller one was stored before.
    bool claim() {
      const Entry* smallest = nullptr;
      for (const Entry& entry : entries) {
        if (!entry.key.starts_with(operation.key) || (smallest != nullptr && smallest->key < entry.key)) continue;
        smallest = &entry;
        const std::string target = operation.target + entry.key.substr(operation.key.size());
        if (answer.done() ? answer.key == target
                          : find(target) != nullptr && !expired(&entry) && !expired(find(target)))
          return !expired(&entry) && move(entry, target);
      }
      return smallest == nullptr && is(Outcome::absent);
    }

    bool store(Entry entry) {
      std::erase_if(entries, [&](const Entry& other) { return other.key == entry.key; });
      entry.cas = answer.cas;
      entries.push_back(entry);
      return shows(entry) && answer.expiry == entry.expiry;
    }

    [[nodiscard]] Entry* find(const std::string& key) const {
      const auto found = std::ranges::find(entries, key, &Entry::key);
      return found == entries.end() ? nullptr : &*found;
    }
    [[nodiscard]] bool expired(const Entry* entry) const {
      return entry != nullptr && storage::is_past(entry->expiry, operation.now);
    }
    [[nodiscard]] bool is(Outcome outcome) const { return answer.outcome == outcome; }
    [[nodiscard]] bool shows(const Entry& entry) const {
      return answer.done() && answer.key == entry.key && answer.value == entry.value && answer.cas == entry.cas;
    }
  };
};

}  // namespace skerry::test
