// A store whose value is too large to wait in a buffer. Its bytes go straight into the Store's pages as they arrive,
// so that they count against the memory limit and are copied only once.
#pragma once

#include <cstddef>
#include <string>

#include "protocol/request.hpp"
#include "storage/engine/accessor.hpp"

namespace skerry::server {

struct Upload {
  Upload(const protocol::Request& head, const storage::Accessor& store)
      : key_text(head.key),
        flags_text(head.options.text),
        request(head),
        key(store.locate(key_text)),
        value(store.start_upload(key)),
        missing(head.arguments.value_size) {
    request.key = key_text;
    request.options.text = flags_text;
  }
  Upload(const Upload&) = delete;
  Upload& operator=(const Upload&) = delete;
  ~Upload() = default;

  // The Request's views lead here, as the input that it was parsed from does not last.
  const std::string key_text;
  const std::string flags_text;
  protocol::Request request;
  const storage::Key key;
  storage::ValueBuilder value;
  std::size_t missing;
};

}  // namespace skerry::server
