#include "client/cli/text.hpp"

#include "base/printable.hpp"
#include "base/words.hpp"

namespace skerry::cli {

std::string escape(std::string_view bytes) { return printable(bytes, Alphabet::ascii); }

std::vector<std::string> split(std::string_view line) try {
  return split_words(line, WordSyntax::prompt);
} catch (const std::invalid_argument& error) {
  throw UsageError(error.what());
}

}  // namespace skerry::cli
