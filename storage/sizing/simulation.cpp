#include "storage/sizing/simulation.hpp"

#include <algorithm>

namespace skerry::storage {
namespace {

using AccessKind = Access::Kind;

// A store is taken to answer a miss if it comes within so many sampled accesses.
constexpr std::uint16_t refill_reach = 512;
constexpr double refill_memory = 64;  // New items.

Time lifetime_of(Time expiry, Time now) { return expiry == never ? never : std::max(expiry, now + 1) - now; }

}  // namespace

SizeSimulation::SizeSimulation(Pool& pool)
    : sample_(pool.sample), limit_(pool.budget.limit()), keys_(pool.budget), misses_(keys_.capacity() / 8 + 64) {
  for (std::size_t number = 0; number < sizing_percents.size(); ++number)
    sizes_.emplace_back(keys_, sample_, number, limit_ * page_size);
  sample_.size_filter(keys_.capacity());
  sample_.forget_all();
}

bool SizeSimulation::prepare() {
  is_prepared_ = is_prepared_ || keys_.take_memory();
  return is_prepared_;
}

void SizeSimulation::prefetch(std::span<const Access> accesses) {
  // Each new item costs an eviction at every size, and those follow links. Reading the table in order is quicker.
  const auto creations = static_cast<std::size_t>(std::ranges::count(accesses, AccessKind::creation, &Access::kind));
  if (creations > keys_.capacity() / 128) return keys_.prefetch_all();
  for (const Access& access : accesses) keys_.prefetch_bucket(access.hash);
  for (const Access& access : accesses) keys_.prefetch_first_in_bucket(access.hash);
}

bool SizeSimulation::play(const Access& access, Time now) {
  ++serial_;
  Id id = keys_.find(access.hash);
  switch (access.kind) {
    case AccessKind::miss:
      last_miss(access.hash) = {.tag = tag_of(access.hash), .serial = serial_};
      return id != SampledKey::none && read(id, access, now);
    case AccessKind::hit:
      if (id != SampledKey::none) return read(id, access, now);
      // It was stored before the simulation began, as by a restart. Nothing is known of the sizes that would lack it.
      if (id = add(access, now); id == SampledKey::none) return false;
      for (Miniature& size : sizes_) size.store(id, access.expiry, std::nullopt);
      return read(id, access, now);
    case AccessKind::creation:
    case AccessKind::overwrite: store(id, access, now); return false;
    case AccessKind::removal:
      if (id == SampledKey::none) return false;
      for (Miniature& size : sizes_) size.drop(id);
      keys_.remove(id);
      return false;
  }
  return false;
}

bool SizeSimulation::read(Id id, const Access& access, Time now) {
  SampledKey& key = keys_[id];
  const double weight = sample_.weight(key.size);
  const bool refills = access.kind == AccessKind::hit && (key.is_refilled || refill_share_ > 0.5);
  if (access.touches) key.lifetime = lifetime_of(access.expiry, now);
  const Time new_expiry = key.lifetime == never ? never : std::min(now + key.lifetime, end_of_time);
  if (new_expiry != never) first_expiry_ = std::min(first_expiry_, new_expiry);

  PerSize<bool> hits{};
  for (std::size_t number = 0; number < hits.size(); ++number) {
    Miniature& size = sizes_[number];
    hits[number] = size.holds(id, now);
    if (hits[number]) {
      size.note_hit(id);
      if (access.touches) key.expiry[number] = access.expiry;
    } else {
      size.note_miss(key.hash, weight);
      if (refills) size.store(id, new_expiry, std::nullopt);
    }
  }
  bool differ = false;
  for (std::size_t number = 0; number < hits.size(); ++number) {
    if (hits[number] == hits[present_size]) continue;
    gains_[number] += hits[number] ? weight : -weight;
    differ = true;
  }
  settle(id);
  return differ;
}

void SizeSimulation::store(Id id, const Access& access, Time now) {
  const bool is_new = access.kind == AccessKind::creation;
  Miss& miss = last_miss(access.hash);
  const bool has_missed = miss.tag == tag_of(access.hash);
  const bool is_refill = is_new && has_missed && static_cast<std::uint16_t>(serial_ - miss.serial) <= refill_reach;
  if (has_missed) miss = {};
  // The miss of any other key would have gone unseen.
  const bool is_followed = id != SampledKey::none || sample_.takes(access.hash, 0);
  if (is_new && is_followed) refill_share_ += ((is_refill ? 1 : 0) - refill_share_) / refill_memory;

  if (id == SampledKey::none) id = add(access, now);
  if (id == SampledKey::none) return;
  SampledKey& key = keys_[id];
  key.is_refilled = is_refill;
  key.lifetime = lifetime_of(access.expiry, now);
  if (access.expiry != never) first_expiry_ = std::min(first_expiry_, access.expiry);

  PerSize<bool> keeps{};
  PerSize<std::optional<std::uint8_t>> replaced{};
  for (std::size_t number = 0; number < keeps.size(); ++number) {
    keeps[number] = sizes_[number].holds(id, now) && is_refill;
    if (!keeps[number]) replaced[number] = sizes_[number].drop(id);
  }
  // The sizes share the one figure, so it can change only while none holds the item.
  if (std::ranges::find(keeps, true) == keeps.end()) {
    if (!sample_.takes(key.hash, access.size)) return keys_.remove(id);
    key.size = access.size & INT32_MAX;
  }
  for (std::size_t number = 0; number < keeps.size(); ++number) {
    if (keeps[number]) continue;
    if (is_new && (is_followed ? is_refill : refill_share_ > 0.5))
      sizes_[number].note_miss(key.hash, sample_.weight(key.size));
    sizes_[number].store(id, access.expiry, replaced[number]);
  }
  settle(id);
}

SizeSimulation::Id SizeSimulation::add(const Access& access, Time now) {
  if (!sample_.takes(access.hash, access.size)) return SampledKey::none;
  if (keys_.is_full()) thin_out();
  if (keys_.is_full() || !sample_.takes(access.hash, access.size)) return SampledKey::none;
  if (!sample_.takes(access.hash, 0)) {
    if (++remembered_ > keys_.capacity() / 2) refresh_filter();
    sample_.remember(access.hash);
  }
  const Id id = keys_.add(access.hash);
  SampledKey& key = keys_[id];
  key.size = access.size & INT32_MAX;
  key.space = access.space;
  key.lifetime = lifetime_of(access.expiry, now);
  return id;
}

// Ends an access, after which `id` may be free.
void SizeSimulation::settle(Id id) {
  if (std::ranges::none_of(keys_[id].state, [](SampledKey::State state) { return state.is_held; })) keys_.remove(id);
  for (Miniature& size : sizes_) size.make_room();
}

template <class Predicate>
void SizeSimulation::drop_if(Predicate predicate) {
  keys_.for_each([&](Id id) {
    if (!predicate(id)) return;
    for (Miniature& size : sizes_) size.drop(id);
    keys_.remove(id);
  });
}

void SizeSimulation::drop_namespace(std::uint32_t space) {
  drop_if([&](Id id) { return keys_[id].space == space; });
}

// The real cache also finds its expired items before it evicts a live one.
void SizeSimulation::drop_expired(Time now) {
  if (now < first_expiry_) return;
  first_expiry_ = end_of_time;
  drop_if([&](Id id) {
    bool is_held = false;
    for (std::size_t number = 0; number < sizing_percents.size(); ++number) {
      if (!sizes_[number].holds(id, now)) continue;
      is_held = true;
      if (const Time expiry = keys_[id].expiry[number]; expiry != never)
        first_expiry_ = std::min(first_expiry_, expiry);
    }
    return !is_held;
  });
}

// A smaller sample is a part of the larger one, so the keys that stay keep their history.
void SizeSimulation::thin_out() {
  sample_.set_bytes_per_key(sample_.bytes_per_key() * 9 / 8);
  drop_if([&](Id id) { return !sample_.takes(keys_[id].hash, keys_[id].size); });
  for (Miniature& size : sizes_) size.recount();
  refresh_filter();
}

void SizeSimulation::refresh_filter() {
  remembered_ = 0;
  sample_.forget_all();
  keys_.for_each([&](Id id) {
    if (!sample_.takes(keys_[id].hash, 0)) sample_.remember(keys_[id].hash);
  });
}

}  // namespace skerry::storage
