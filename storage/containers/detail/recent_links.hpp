// The last few links that a search went through, so that it can step back instead of starting again.
//
// It stands in for the back pointers of the 2016 paper, which can lead to freed nodes. These links were all read under
// the present pin.
#pragma once

#include <array>
#include <cstddef>

#include "storage/containers/container.hpp"

namespace skerry::containers {

class RecentLinks {
 public:
  explicit RecentLinks(Link& start) : start_(start) {}

  void push(Link& link) {
    links_[pushed_++ % links_.size()] = &link;
    if (pushed_ - forgotten_ > links_.size()) ++forgotten_;
  }

  // The latest link whose word is `usable` now, or else the start.
  Link& step_back(auto usable) {
    while (pushed_ > forgotten_) {
      Link& link = *links_[--pushed_ % links_.size()];
      if (usable(link.load())) return link;
    }
    return start_;
  }

 private:
  Link& start_;
  std::array<Link*, 8> links_;
  std::size_t pushed_ = 0;
  std::size_t forgotten_ = 0;
};

}  // namespace skerry::containers
