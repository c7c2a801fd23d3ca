// The only file that includes toml++, which is slow to compile.
#include "config/toml_file.hpp"

#include <fmt/format.h>

#define TOML_ENABLE_FORMATTERS 0
// toml++ recurses once a level. With the limit on a line, and so on a dotted key, this bounds its stack.
#define TOML_MAX_NESTED_VALUES 4
// Bad input such as "[=" breaks its assertions on the way to a proper error. With NDEBUG it would assume them.
#undef NDEBUG
#define TOML_ASSERT(condition) static_assert(true)
#include <toml++/toml.h>

#include <algorithm>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "config/error.hpp"
#include "config/extended.hpp"
#include "config/spelling.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

bool is_beyond_ascii(unsigned char byte) { return byte >= 0x80; }

// The manual allows `memory-limit = 64MB`, which is valid TOML only with quotes.
std::string with_size_quoted(std::string_view line) {
  const auto equals = line.find_first_of("=\"'#");
  if (equals == std::string_view::npos || line[equals] != '=') return std::string(line);
  const auto value = trim(line.substr(0, line.find('#')).substr(equals + 1));
  return has_unit(value) ? fmt::format("{}=\"{}\"", line.substr(0, equals), value) : std::string(line);
}

// A table sorts its keys; this gives them in the file's order.
std::vector<std::pair<std::string, const toml::node*>> entries_of(const toml::table& table) {
  std::vector<std::pair<std::string, const toml::node*>> entries;
  for (const auto& [key, node] : table) entries.emplace_back(key.str(), &node);
  std::ranges::sort(entries,
                    [](const auto& a, const auto& b) { return a.second->source().begin < b.second->source().begin; });
  return entries;
}

std::string advice_on(std::string_view key) {
  if (std::ranges::count(options(), key, &Option::name) != 0) return "; it belongs under [extended]";
  return suggestion(key, advertised_names());
}

// toml++ 3.3 has undefined behaviour when it tests a letter such as U+00E9 for being whitespace. It makes that test
// outside strings and comments, after a backslash, and at the start of a line that continues a string. This refuses
// such letters there, mostly by parsing a copy of the text that has question marks in their place.
void check_non_ascii(std::span<const std::string> lines, std::string text, std::string_view file_name) {
  const auto misplaced = [&](std::size_t line) {
    return ConfigError(fmt::format("{}:{}: not valid TOML: outside quotes and comments, only ASCII is allowed: {}",
                                   file_name, line + 1, quote(lines[line])));
  };
  for (std::size_t line = 0; line < lines.size(); ++line) {
    if (!lines[line].empty() && is_beyond_ascii(lines[line].front())) throw misplaced(line);
  }
  std::ranges::replace_if(text, is_beyond_ascii, '?');
  try {
    std::ignore = toml::parse(text);
  } catch (const toml::parse_error& error) {
    // The copy is ASCII, so its columns count bytes.
    const std::size_t line = error.source().begin.line - 1;
    const std::size_t column = error.source().begin.column - 1;
    if (line < lines.size() && column < lines[line].size() && is_beyond_ascii(lines[line][column]))
      throw misplaced(line);
    throw;
  }
}

class Reader {
 public:
  explicit Reader(std::string_view file_name) : file_name_(file_name) {}

  Layer read(const toml::table& root) && {
    for (const auto& [key, node] : entries_of(root)) {
      const Flag* flag = flag_named(key);
      if (flag == nullptr) throw fault(*node, fmt::format("unknown key {}{}", quote(key), advice_on(key)));
      read_key(*flag, *node);
    }
    return std::move(layer_);
  }

 private:
  void read_key(const Flag& flag, const toml::node& node) {
    if (node.is_array() && flag.mentions != Mentions::last_wins) {
      for (const auto& element : *node.as_array()) read_value(flag, element);
    } else if (node.is_table() && flag.name == "extended") {
      for (const auto& [name, value] : entries_of(*node.as_table())) read_option(flag, name, *value);
    } else if (node.is_table() && flag.name == "namespace") {
      for (const auto& [name, space] : entries_of(*node.as_table())) add(flag, *space, declaration(name, *space));
    } else {
      read_value(flag, node);
    }
  }

  void read_option(const Flag& flag, std::string_view name, const toml::node& node) {
    if (!node.is_array() || name != "ext_path") return add(flag, node, property(name, node));
    for (const auto& element : *node.as_array()) add(flag, element, property(name, element));
  }

  void read_value(const Flag& flag, const toml::node& node) {
    // Or `user = false` would name a user.
    if (node.is_boolean() && !flag.value_name.empty())
      throw fault(node, fmt::format("{}: needs a value, not true or false", flag.name));
    add(flag, node, text_of(flag.name, node));
  }

  // As the command line would give it.
  [[nodiscard]] std::string text_of(std::string_view key, const toml::node& node) const {
    if (const auto* string = node.as_string()) return std::string(trim(string->get()));
    if (const auto* boolean = node.as_boolean()) return boolean->get() ? "true" : "false";
    if (const auto* real = node.as_floating_point()) return fmt::format("{}", real->get());
    if (const auto* integer = node.as_integer()) {
      // The mode 0o770 must not become 504, which would be read as octal again.
      const bool octal = integer->flags() == toml::value_flags::format_as_octal;
      return octal ? fmt::format("0o{:o}", integer->get()) : fmt::format("{}", integer->get());
    }
    throw fault(node, fmt::format("{}: takes one string, number or boolean", excerpt(key)));
  }

  [[nodiscard]] std::string property(std::string_view name, const toml::node& value) const {
    auto text = fmt::format("{}={}", name, text_of(name, value));
    if (text.find(',') != std::string::npos) throw fault(value, fmt::format("{} cannot hold a comma", quote(text)));
    return text;
  }

  [[nodiscard]] std::string declaration(std::string_view name, const toml::node& space) const {
    if (!space.is_table() || name.find_first_of(",; ") != std::string_view::npos) {
      throw fault(space, fmt::format("namespace: {} is not a table [namespace.NAME]", quote(name)));
    }
    std::string text(name);
    for (const auto& [key, value] : entries_of(*space.as_table())) text += ',' + property(key, *value);
    std::erase(text, ' ');  // The one in "8 MiB" would end the declaration.
    return text;
  }

  void add(const Flag& flag, const toml::node& node, std::string value) {
    layer_.push_back({.flag = &flag, .value = std::move(value), .origin = at(node, flag.name)});
  }

  [[nodiscard]] std::string at(const toml::node& node, std::string_view text) const {
    return fmt::format("{}:{}: {}", file_name_, node.source().begin.line, text);
  }

  [[nodiscard]] ConfigError fault(const toml::node& node, std::string_view cause) const {
    return ConfigError{at(node, cause)};
  }

  std::string_view file_name_;
  Layer layer_;
};

}  // namespace

Layer parse_toml(std::span<const std::string> lines, std::string_view file_name) {
  std::string text;
  for (const auto& line : lines) text += with_size_quoted(line) + '\n';
  try {
    check_non_ascii(lines, text, file_name);
    return Reader(file_name).read(toml::parse(text));
  } catch (const toml::parse_error& error) {
    throw ConfigError(
        fmt::format("{}:{}: not valid TOML: {}", file_name, error.source().begin.line, excerpt(error.description())));
  }
}

}  // namespace skerry::config
