#include "io/checkpoint/checkpoint_folder.hpp"

#include <unistd.h>

#include <algorithm>

#include "io/bytes/checksum.hpp"
#include "io/bytes/messages.hpp"
#include "io/bytes/output_file.hpp"

namespace eigenstep::io {
namespace {

constexpr std::string_view extension = ".ckpt", running_prefix = "running-", finished_prefix = "finished-";
/// The first record of every file.
constexpr const char* origin_name = "job";

std::string file_name(std::string_view prefix, const std::string& part) {
  return fmt::format("{}{}{}", prefix, part, extension);
}

bool is_checkpoint_file(const std::string& name) {
  return name.ends_with(extension) && (name.starts_with(running_prefix) || name.starts_with(finished_prefix));
}

/// What a write that was killed leaves behind.
bool is_leftover(const std::string& name) {
  return name.starts_with(".eigenstep-") && (name.ends_with(".part") || name.ends_with(".part.old"));
}

bool is_within(const std::string& part, const std::string& whole) {
  return whole.empty() || part.starts_with(whole + '.');
}

struct Origin {
  void archive(Archive& archive) {
    archive_list(archive, release);
    archive_fingerprint(archive, fingerprint);
  }
  std::string release;
  Fingerprint fingerprint;
};

/// Copies the root's state to the other ranks, so that the root alone need list the folder and its files.
class FromRoot final : public Archive {
 public:
  explicit FromRoot(const Communicator& ranks) : ranks_(ranks) {}

  void shared(std::span<std::byte> bytes) override { ranks_.broadcast(bytes); }
  void distributed(const Space& /*space*/, std::byte* /*part*/, std::size_t /*bytes_each*/) override {}

  template <class T, class VisitOne>
  void each(std::vector<T>& values, const VisitOne& visit) {
    std::size_t count = values.size();
    scalars(count);
    values.resize(count);
    for (T& value : values) visit(value);
  }

 private:
  const Communicator& ranks_;
};

}  // namespace

CheckpointFolder::CheckpointFolder(const std::string& path, JobIdentity job, Communicator world,
                                   Settings settings)
    : folder_(path, world), job_(std::move(job)), world_(std::move(world)), settings_(std::move(settings)) {
  if (const std::vector<std::string> files = verified_files(); !files.empty()) {
    fingerprint_ = job_.fingerprint(world_);
    index(files);
  }
  world_.together([&] {
    if (!world_.is_root()) return;
    remove_files(&is_leftover);
    check_outputs(std::array{folder_.path_of(file_name(running_prefix, "solve"))});
  });
}

std::vector<std::string> CheckpointFolder::verified_files() const {
  std::vector<FileRange> contents;
  std::vector<std::uint32_t> promised;
  world_.together([&] {
    if (!world_.is_root()) return;
    for (const std::string& name : folder_.names()) {
      if (!is_checkpoint_file(name)) continue;
      const CheckpointHeader header = read_checkpoint_header(folder_.path_of(name));
      contents.push_back({folder_.path_of(name), sizeof header, header.file_size});
      promised.push_back(header.crc);
    }
  });
  FromRoot from_root(world_);
  archive_list(from_root, promised);
  from_root.each(contents, [&](FileRange& range) {
    archive_list(from_root, range.path);
    from_root.scalars(range.first, range.end);
  });

  const std::vector<std::uint32_t> found = checksums(contents, world_);
  std::vector<std::string> files;
  for (std::size_t i = 0; i < contents.size(); ++i) {
    if (found[i] != promised[i]) refuse_damaged(contents[i].path, "its checksum does not match");
    files.push_back(contents[i].path);
  }
  return files;
}

void CheckpointFolder::index(const std::vector<std::string>& files) {
  std::vector<RecordPlace> places;
  world_.together([&] {
    if (!world_.is_root()) return;
    for (const std::string& file : files) {
      const std::vector<RecordPlace> records = list_records(file);
      if (records.empty() || records[0].name != origin_name) refuse_damaged(file, "it does not name its job");
      require_same_job(records[0]);
      places.insert(places.end(), records.begin() + 1, records.end());
    }
  });
  FromRoot from_root(world_);
  archive_list(from_root, resumed_release_ ? *resumed_release_ : resumed_release_.emplace());
  from_root.each(places, [&](RecordPlace& place) {
    archive_list(from_root, place.path);
    archive_list(from_root, place.name);
    from_root.scalars(place.first, place.end);
    const bool is_running = place.path.starts_with(folder_.path_of(std::string(running_prefix)));
    stored_[{is_running ? Stage::running : Stage::finished, place.name}] = place;
  });
}

void CheckpointFolder::require_same_job(const RecordPlace& origin) {
  Origin stored;
  read_record(origin, [&](Archive& from) { stored.archive(from); });
  if (const std::string difference = describe_difference(stored.fingerprint, fingerprint_);
      !difference.empty()) {
    fail(folder_.path(),
         "this checkpoint belongs to another job: {}. It was left as it is; run the command that made it, or "
         "name another folder",
         difference);
  }
  if (!resumed_release_ || stored.release != version()) resumed_release_ = stored.release;
}

bool CheckpointFolder::has(Stage stage, const std::string& name) const {
  return stored_.contains({stage, name});
}

bool CheckpointFolder::has_any(std::string_view prefix) const {
  return std::ranges::any_of(std::array{Stage::running, Stage::finished}, [&](Stage stage) {
    const auto next = stored_.lower_bound({stage, std::string(prefix)});
    return next != stored_.end() && next->first.second.starts_with(prefix);
  });
}

void CheckpointFolder::restore(Stage stage, const std::string& name, Visit state) const {
  read_record(stored_.at({stage, name}), state);
}

bool CheckpointFolder::is_due(double seconds) {
  if (settings_.heartbeat) settings_.heartbeat();
  return seconds >= settings_.interval;
}

void CheckpointFolder::save(const std::string& name, const Communicator& ranks, Visit state) {
  const std::lock_guard lock(mutex_);
  try {
    write(file_name(running_prefix, name), {{name, [&](Archive& to) { state(to); }}}, ranks);
    failures_.erase(name);
  } catch (const Error& error) {
    failures_[name] = error.what();
    if (ranks.is_root()) warn_once(error);
  }
  write_finished_if_due();
}

void CheckpointFolder::finish(const std::string& name, std::function<void(Archive&)> result) {
  const std::lock_guard lock(mutex_);
  std::erase_if(unwritten_, [&](const Record& record) { return is_within(record.name, name); });
  std::erase_if(failures_, [&](const auto& entry) { return is_within(entry.first + '.', name); });
  unwritten_.push_back({name, std::move(result)});
  write_finished_if_due();
}

void CheckpointFolder::flush() {
  const std::lock_guard lock(mutex_);
  try {
    write_finished();
  } catch (const Error& error) {
    failures_[""] = error.what();
  }
}

void CheckpointFolder::release(const std::string& name) {
  const std::lock_guard lock(mutex_);
  std::erase_if(unwritten_, [&](const Record& record) { return is_within(record.name, name); });
}

/// A part is finished only once, so the first of a batch gives the file a name that no other has.
void CheckpointFolder::write_finished() {
  if (unwritten_.empty()) return;
  write(file_name(finished_prefix, unwritten_.front().name), unwritten_, Communicator());
  const std::vector<Record> written = std::exchange(unwritten_, {});
  remove_files([&](const std::string& file) {
    const auto replaces = [&](const Record& done) {
      return is_within(file, std::string(running_prefix) + done.name);
    };
    return is_checkpoint_file(file) && std::any_of(written.begin(), written.end(), replaces);
  });
}

void CheckpointFolder::write_finished_if_due() {
  if (!is_due(since_batch_.seconds()) || unwritten_.empty()) return;
  try {
    write_finished();
  } catch (const Error& error) {
    warn_once(error);
  }
  since_batch_.lap();
}

void CheckpointFolder::write(const std::string& file, std::vector<Record> records,
                             const Communicator& ranks) {
  const Stopwatch watch;
  if (ranks.max(fingerprint_.empty() ? 1 : 0) > 0) fingerprint_ = job_.fingerprint(ranks);
  Origin origin{std::string(version()), fingerprint_};
  records.insert(records.begin(), {origin_name, [&](Archive& to) { origin.archive(to); }});
  write_checkpoint_file(folder_.path_of(file), records, ranks);
  ranks.together([&] {
    if (ranks.is_root()) folder_.sync();
  });
  ++saves_;
  seconds_ += watch.seconds();
}

void CheckpointFolder::warn_once(const Error& failure) {
  if (settings_.warn && !std::exchange(has_warned_, true)) settings_.warn(failure.what());
}

void CheckpointFolder::require_saved() {
  flush();
  world_.together([&] {
    if (!failures_.empty()) throw Error(failures_.begin()->second + ". Any earlier checkpoint is intact");
  });
}

void CheckpointFolder::clear() {
  unwritten_.clear();
  world_.together([&] {
    if (world_.is_root()) remove_files(&is_checkpoint_file);
  });
}

void CheckpointFolder::remove_files(FunctionRef<bool(const std::string&)> is_obsolete) const {
  for (const std::string& name : folder_.names()) {
    if (is_obsolete(name)) unlink(folder_.path_of(name).c_str());
  }
}

}  // namespace eigenstep::io
