#include "storage/engine/sliced_copy.hpp"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

namespace skerry::storage {
namespace {

constexpr std::size_t pages_per_slice = 16;
// A value that keeps changing is in the end copied in one go, so that the command cannot starve.
constexpr unsigned most_starts = 3;

}  // namespace

// A Value that needs no pin. Whole pages never change, and being held they cannot come back with other bytes.
class HeldValue {
 public:
  explicit HeldValue(const Value& value)
      : pages_(Chain::share(value.pages)), rest_(std::string(value.first).append(value.second)) {}

  [[nodiscard]] Value value() const { return {.pages = pages_.last(), .first = rest_}; }
  [[nodiscard]] bool equals(const Value& other) const {
    return other.pages == pages_.last() && other.size() == value().size() && rest_.starts_with(other.first) &&
           rest_.ends_with(other.second);
  }

 private:
  Chain pages_;
  std::string rest_;
};

class SlicedCopy::Work {
 public:
  Work(Pool& pool, const Draft& draft, std::atomic<unsigned>& copies)
      : pool_(pool),
        in_pool_(pool.building),
        in_thread_(copies),
        value_(draft.value),
        suffix_(draft.suffix),
        builder_(pool.budget, Priority::ordinary) {
    Value value = value_.value();
    if (pool.shares_pages(value)) builder_.add(Value{.pages = std::exchange(value.pages, nullptr)});
    pieces_ = value.pieces();
    for (const std::string_view piece : suffix_.value().pieces()) pieces_.push_back(piece);
  }

  [[nodiscard]] bool is_for(const Pool& pool, const Draft& draft) const {
    return &pool == &pool_ && value_.equals(draft.value) && suffix_.equals(draft.suffix);
  }

  Outcome advance() {
    for (const std::size_t end = std::min(next_ + pages_per_slice, pieces_.size()); next_ < end; ++next_) {
      if (builder_.add(pieces_[next_]) < pieces_[next_].size()) return Outcome::needs_room;
    }
    return next_ < pieces_.size() ? Outcome::unfinished : Outcome::done;
  }

  [[nodiscard]] Value result() const { return builder_.value(); }

 private:
  const Pool& pool_;
  const Busy in_pool_;
  const Busy in_thread_;
  const HeldValue value_;
  const HeldValue suffix_;
  ValueBuilder builder_;
  std::vector<std::string_view> pieces_;
  std::size_t next_ = 0;
};

SlicedCopy::SlicedCopy() = default;
SlicedCopy::SlicedCopy(SlicedCopy&&) noexcept = default;
SlicedCopy& SlicedCopy::operator=(SlicedCopy&&) noexcept = default;
SlicedCopy::~SlicedCopy() = default;

Outcome SlicedCopy::prepare(Pool& pool, Draft& draft, std::atomic<unsigned>& copies) {
  if (work_ && !work_->is_for(pool, draft)) work_.reset();
  if (!work_) {
    const std::size_t cost = pool.cost(draft).bytes();
    if (cost <= 2 * pages_per_slice * page_size || starts_ == most_starts) return Outcome::done;
    if (copies.load() != 0) return Outcome::unfinished;
    if (cost > pool.budget.capacity(Priority::ordinary) || !pool.budget.admits(cost, Priority::ordinary)) {
      return Outcome::needs_room;
    }
    work_ = std::make_unique<Work>(pool, draft, copies);
    ++starts_;
  }
  advanced_ = true;
  const Outcome outcome = work_->advance();
  if (outcome == Outcome::needs_room) work_.reset();
  if (outcome == Outcome::done) {
    draft.value = work_->result();
    draft.suffix = {};
  }
  return outcome;
}

void SlicedCopy::finish() {
  work_.reset();
  starts_ = 0;
}

void SlicedCopy::pause(bool resumes_soon) {
  if (!std::exchange(advanced_, false) || !resumes_soon) work_.reset();
}

}  // namespace skerry::storage
