#include "core/journal.hpp"

namespace eigenstep {

void archive_result(Archive& archive, Result& result) {
  archive.scalars(result.stop_reason, result.iterations, result.products, result.reductions, result.renewals,
                  result.is_saddle, result.relative_residual, result.schedule_interval.lower,
                  result.schedule_interval.upper);
}

/// The entries have a type of their own, so that Progress may grow while the format stays.
void archive_history(Archive& archive, std::vector<Progress>& history) {
  struct Entry {
    Index iteration, products;
    double relative_residual;
  };
  std::vector<Entry> entries;
  entries.reserve(history.size());
  for (const Progress& now : history) entries.push_back({now.iteration, now.products, now.relative_residual});
  archive_list(archive, entries);
  history.clear();
  for (const Entry& now : entries) history.push_back({now.iteration, now.products, now.relative_residual});
}

bool JournalCheckpointer::restore(FunctionRef<void(Archive&)> state) {
  if (!journal_.has(Journal::Stage::running, name_)) return false;
  ranks_.together([&] {
    journal_.restore(Journal::Stage::running, name_, [&](Archive& from) {
      archive_history(from, history_);
      state(from);
    });
  });
  return true;
}

void JournalCheckpointer::save(FunctionRef<void(Archive&)> state) {
  journal_.save(name_, ranks_, [&](Archive& to) {
    archive_history(to, history_);
    state(to);
  });
  since_save_.lap();
}

}  // namespace eigenstep
