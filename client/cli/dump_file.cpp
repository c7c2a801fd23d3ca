#include "client/cli/dump_file.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include "client/cli/text.hpp"
#include "protocol/base64.hpp"
#include "protocol/dump.hpp"
#include "protocol/words.hpp"

namespace skerry::cli {
namespace {

constexpr std::string_view dump_lead = "skerry-dump ";
constexpr std::string_view dump_heading = "skerry-dump 1";
constexpr std::string_view whole_ending = "end";
constexpr std::string_view partial_ending = "end partial";
constexpr std::string_view empty_value = "-";
constexpr std::array<std::string_view, 3> record_kinds{"item", "stale", "delayed"};  // By Record::Kind.
constexpr std::size_t max_dump_line_size = protocol::max_reply_value_size / 3 * 4 + 1024;

std::string checksum_after(boost::crc_32_type& crc, std::string_view text) {
  crc.process_bytes(text.data(), text.size());
  return fmt::format("{:08x}", crc.checksum());
}

}  // namespace

DumpWriter::DumpWriter(std::FILE* file) : file_(file) {
  checksum_after(crc_, dump_heading);
  fmt::print(file_, "{}\n", dump_heading);
}

void DumpWriter::write(const Record& record) {
  protocol::Buffer line;
  line.append(fmt::format("{} {} {} {} ", record_kinds.at(static_cast<std::size_t>(record.kind)),
                          protocol::escape(record.key, "~-._:{}/@"), record.flags, record.expiry));
  if (record.value.empty()) line.append(empty_value);
  protocol::append_base64(line, record.value);
  write_line(line.view());
}

void DumpWriter::finish(bool is_partial) { write_line(is_partial ? partial_ending : whole_ending); }

void DumpWriter::write_line(std::string_view text) { fmt::print(file_, "{} {}\n", text, checksum_after(crc_, text)); }

DumpReader::DumpReader(std::FILE* file) : file_(file) {
  if (!read_line()) throw DumpError("the dump is empty");
  if (line_.starts_with("\xef\xbb\xbf")) line_.erase(0, 3);
  if (line_.starts_with("\xff\xfe") || line_.starts_with("\xfe\xff"))
    throw error("it is in UTF-16: convert it to UTF-8");
  if (!line_.starts_with(dump_lead))
    throw error("it does not start with `skerry-dump`, so skerry-cli did not write it");
  if (line_ != dump_heading) {
    throw error(fmt::format("its format is version {:.20}, and this skerry-cli reads only version 1",
                            line_.substr(dump_lead.size())));
  }
  checksum_after(crc_, line_);
}

bool DumpReader::read_line() {
  line_.clear();
  for (int byte = 0; line_.empty() && byte != EOF;) {
    ++line_number_;
    // NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread.
    while ((byte = getc_unlocked(file_)) != EOF && byte != '\n' && (byte != '\r' || line_.empty())) {
      if (line_.size() == max_dump_line_size) throw error("the line is longer than that of a value of 1 GiB");
      if (byte != '\r') line_ += static_cast<char>(byte);
    }
    if (byte == '\r') {
      const int next = std::getc(file_);
      if (next != '\n') std::ungetc(next, file_);
    }
    line_.erase(line_.find_last_not_of(" \t") + 1);
  }
  if (std::ferror(file_) != 0) throw std::system_error(errno, std::generic_category(), "cannot read the dump");
  return !line_.empty();
}

std::optional<Record> DumpReader::next() {
  if (!read_line()) throw error("it is cut short: the `end` line is missing");
  const std::size_t last_space = line_.rfind(' ');
  const std::string_view text = std::string_view(line_).substr(0, last_space);
  if (line_.substr(last_space + 1) != checksum_after(crc_, text)) {
    throw error(std::feof(file_) != 0 ? "it is cut short or damaged" : "it is damaged: the checksum does not match");
  }
  if (text != whole_ending && text != partial_ending) return parse_record(text);
  is_partial_ = text == partial_ending;
  if (read_line()) throw error("more follows the `end` line: restore one dump at a time");
  return std::nullopt;
}

Record DumpReader::parse_record(std::string_view text) const {
  protocol::Words words(text);
  const auto* const kind = std::ranges::find(record_kinds, words.next());
  Record record{.kind = static_cast<Record::Kind>(kind - record_kinds.begin()),
                .key = percent_decoded(words.next()).value_or("")};
  std::uint32_t expiry = 0;
  const bool has_numbers =
      protocol::read_number(words.next(), record.flags) && protocol::read_number(words.next(), expiry);
  record.expiry = expiry;
  record.value.resize(words.rest().size());
  const auto value = words.rest() == empty_value ? "" : protocol::decode_base64(words.rest(), record.value);
  if (kind == record_kinds.end() || record.key.empty() || record.key.size() > protocol::max_key_size || !has_numbers ||
      !value) {
    throw error("the line is not KIND KEY FLAGS EXPIRY VALUE CHECKSUM");
  }
  record.value.resize(value->size());
  return record;
}

DumpError DumpReader::error(std::string_view cause) const {
  return DumpError{fmt::format("line {} of the dump: {}", line_number_, cause)};
}

}  // namespace skerry::cli
