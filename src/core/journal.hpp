// What a long job keeps from one run to the next: its finished parts, and the solves that are under way.
#pragma once

#include <eigenstep/archive.hpp>
#include <eigenstep/result.hpp>

#include <vector>

#include "core/stopwatch.hpp"

namespace eigenstep {

/// The parts of a job have names such as "image-3" and, within that, "image-3.tile-40". Neither names nor
/// contents may depend on the thread or rank count. Any thread may call any method.
class Journal {
 public:
  using Visit = FunctionRef<void(Archive&)>;
  enum class Stage { running, finished };

  virtual ~Journal() = default;

  /// Whether an earlier run left the part at that stage. All ranks get the same answer.
  virtual bool has(Stage stage, const std::string& name) const = 0;
  /// The same for a part at any stage whose name begins with `prefix`.
  virtual bool has_any(std::string_view prefix) const = 0;
  /// Visits such a part, or its first fields. It does not communicate.
  virtual void restore(Stage stage, const std::string& name, Visit state) const = 0;

  /// Saves a running solve now. All of `ranks` call it. A failure to write is noted, and not thrown.
  virtual void save(const std::string& name, const Communicator& ranks, Visit state) = 0;
  /// Takes a finished part from one rank, in place of the parts within it. It is written with the next batch,
  /// so `result` must stay valid until `release`.
  virtual void finish(const std::string& name, std::function<void(Archive&)> result) = 0;
  /// Writes this rank's finished parts now, because the run is stopping.
  virtual void flush() = 0;
  /// Forgets the finished parts within `name` that have not been written. All are within "".
  virtual void release(const std::string& name) = 0;

  /// Whether something that was last saved `seconds` ago should be saved again.
  virtual bool is_due(double seconds) = 0;
};

/// Visits a std::vector or a std::string, and its length.
template <class List>
void archive_list(Archive& archive, List& list) {
  std::size_t size = list.size();
  archive.scalars(size);
  list.resize(size);
  archive.shared(std::as_writable_bytes(std::span(list)));
}

/// Visits how a solve ended, but not its method, its precision or its times.
void archive_result(Archive& archive, Result& result);
void archive_history(Archive& archive, std::vector<Progress>& history);

/// Keeps one solve in a journal, together with the history that its observer collects.
class JournalCheckpointer final : public Checkpointer {
 public:
  JournalCheckpointer(Journal& journal, std::string name, Communicator ranks, std::vector<Progress>& history)
      : journal_(journal), name_(std::move(name)), ranks_(std::move(ranks)), history_(history) {}

  bool restore(FunctionRef<void(Archive&)> state) override;
  bool due() const override { return journal_.is_due(since_save_.seconds()); }
  void save(FunctionRef<void(Archive&)> state) override;

 private:
  Journal& journal_;
  std::string name_;
  Communicator ranks_;
  std::vector<Progress>& history_;
  Stopwatch since_save_;
};

}  // namespace eigenstep
