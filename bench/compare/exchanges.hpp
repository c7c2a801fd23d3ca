// The requests that load.cpp sends in each protocol, with the very bytes that must come back.
#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "bench/compare/loopback.hpp"

inline constexpr size_t key_digits = 10;

struct Exchange {
  std::string request, reply;
};

// A request and its reply, with holes for a key's digits. A value starts with those too.
class Form {
 public:
  static constexpr std::string_view hole = "##########";
  static_assert(hole.size() == key_digits);

  Form() = default;
  Form(std::string request, std::string reply) : request_(std::move(request)), reply_(std::move(reply)) {}

  void add_to(Exchange& exchange, uint32_t key = 0) const {
    char digits[key_digits];
    for (size_t i = key_digits; i-- > 0; key /= 10) digits[i] = static_cast<char>('0' + key % 10);
    request_.add_to(exchange.request, digits);
    reply_.add_to(exchange.reply, digits);
  }

 private:
  struct Text {
    explicit Text(std::string all = "") : bytes(std::move(all)) {
      for (size_t at = 0; (at = bytes.find(hole, at)) != std::string::npos; at += key_digits) holes.push_back(at);
    }
    void add_to(std::string& out, const char* digits) const {
      const size_t start = out.size();
      out += bytes;
      for (const size_t at : holes) std::memcpy(&out[start + at], digits, key_digits);
    }

    std::string bytes;
    std::vector<size_t> holes;
  };

  Text request_, reply_;
};

struct Forms {
  Form set, hit;
  Form before_keys = {}, after_keys = {};  // Of a get.
};

// Its CAS value is 0, so the server needs -C.
inline std::string packet(char magic, char opcode, size_t extras, const std::string& key, const std::string& value) {
  std::string header(24 + extras, '\0');
  header[0] = magic, header[1] = opcode, header[3] = static_cast<char>(key.size()),
  header[4] = static_cast<char>(extras);
  const size_t body = extras + key.size() + value.size();
  for (size_t byte = 0; byte < 4; ++byte) header[11 - byte] = static_cast<char>(body >> (8 * byte));
  return header + key + value;
}

inline Forms forms_of(std::string_view protocol, const std::string& prefix, size_t value_bytes) {
  if (value_bytes < key_digits) die("values have at least 10 bytes");
  const std::string key = (prefix + "entry:").append(Form::hole), size = std::to_string(value_bytes);
  const std::string value = std::string(Form::hole).append(value_bytes - key_digits, 'v');
  const std::string block = size + "\r\n" + value + "\r\n";
  if (protocol == "meta") return {{"ms " + key + " " + block, "HD\r\n"}, {"mg " + key + " v\r\n", "VA " + block}};
  if (protocol == "binary") {
    return {{packet('\x80', 1, 8, key, value), packet('\x81', 1, 0, "", "")},
            {packet('\x80', 0, 0, key, ""), packet('\x81', 0, 4, "", value)}};
  }
  return {{"set " + key + " 0 0 " + block, "STORED\r\n"},
          {" " + key, "VALUE " + key + " 0 " + block},
          {"get", ""},
          {"\r\n", "END\r\n"}};
}
