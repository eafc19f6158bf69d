#pragma once

#include "core/journal.hpp"

namespace eigenstep {

/// For a solve that goes through several solvers in turn, each from the last one's x. It saves which stage
/// the solve is in ahead of that stage's state, and only the stage that was saved is restored.
class StagedCheckpointer final : public Checkpointer {
 public:
  /// `stage` visits all that the caller needs to set up the present stage again. It is restored at once.
  StagedCheckpointer(Checkpointer& store, std::function<void(Archive&)> stage)
      : store_(store), stage_(std::move(stage)), has_saved_state_(store_.restore(stage_)) {}

  bool restore(FunctionRef<void(Archive&)> state) override {
    return std::exchange(has_saved_state_, false) && store_.restore(after_stage(state));
  }
  bool due() const override { return store_.due(); }
  void save(FunctionRef<void(Archive&)> state) override { store_.save(after_stage(state)); }

 private:
  std::function<void(Archive&)> after_stage(FunctionRef<void(Archive&)> state) const {
    return [this, state](Archive& archive) {
      stage_(archive);
      state(archive);
    };
  }

  Checkpointer& store_;
  std::function<void(Archive&)> stage_;
  bool has_saved_state_;
};

}  // namespace eigenstep
