#include "io/checkpoint/fingerprint.hpp"

#include <sys/stat.h>

#include <optional>

#include "core/journal.hpp"
#include "io/bytes/checksum.hpp"
#include "io/bytes/messages.hpp"

namespace eigenstep::io {
namespace {

constexpr std::string_view checksum_prefix = "crc32:";

std::optional<std::array<Index, 3>> stamp_of(const std::string& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return std::nullopt;
  return std::array<Index, 3>{status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
}

void append(std::string& list, const std::string& word) { list += (list.empty() ? "" : " ") + word; }

std::string describe_value(const Fingerprint& fingerprint, const std::string& name) {
  const auto found = fingerprint.find(name);
  if (found == fingerprint.end()) return "the default";
  return found->second.starts_with(checksum_prefix) ? "a file" : printable(found->second);
}

}  // namespace

void archive_fingerprint(Archive& archive, Fingerprint& fingerprint) {
  std::vector<std::pair<std::string, std::string>> entries(fingerprint.begin(), fingerprint.end());
  std::size_t count = entries.size();
  archive.scalars(count);
  entries.resize(count);
  for (auto& [name, value] : entries) {
    archive_list(archive, name);
    archive_list(archive, value);
  }
  fingerprint = {entries.begin(), entries.end()};
}

std::string describe_difference(const Fingerprint& stored, const Fingerprint& present) {
  for (const auto& [one, other] : {std::pair(&stored, &present), std::pair(&present, &stored)}) {
    for (const auto& [name, value] : *one) {
      if (other->contains(name) && other->at(name) == value) continue;
      const std::string was = describe_value(stored, name), is = describe_value(present, name);
      if (was == is) return printable(name) + " had other contents";
      return fmt::format("{} was {} and is now {}", printable(name), was, is);
    }
  }
  return {};
}

void JobIdentity::add_option(const std::string& name, const std::string& value) {
  append(options_[name], value);
}

void JobIdentity::add_input(const std::string& name, const std::string& path) {
  if (const auto stamp = stamp_of(path)) {
    inputs_.push_back({name, path, *stamp});
  } else {
    add_option(name, path);
  }
}

Fingerprint JobIdentity::fingerprint(const Communicator& ranks) const {
  std::vector<FileRange> files;
  for (const Input& input : inputs_) files.push_back({input.path, 0, input.stamp[0]});
  const std::vector<std::uint32_t> crcs = checksums(files, ranks);
  ranks.together([&] {
    for (const Input& input : inputs_) {
      if (stamp_of(input.path) != input.stamp) fail(input.path, "has changed since this run began");
    }
  });

  Fingerprint fingerprint = options_;
  for (std::size_t i = 0; i < files.size(); ++i) {
    append(fingerprint[inputs_[i].name], fmt::format("{}{:08x}:{}", checksum_prefix, crcs[i], files[i].end));
  }
  return fingerprint;
}

}  // namespace eigenstep::io
