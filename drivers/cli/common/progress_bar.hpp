#pragma once

#include <mutex>
#include <string_view>

#include "internal.hpp"

namespace eigenstep::cli {

/// A bar on the last line of standard error, if that is a terminal. Threads may share it.
class ProgressBar {
 public:
  explicit ProgressBar(bool wanted);
  ~ProgressBar() { erase(); }

  /// Draws at most ten times a second, so a short run never shows a bar.
  void show(std::string_view label, double fraction);
  void erase();
  bool enabled() const { return enabled_; }

 private:
  const bool enabled_;
  std::mutex mutex_;
  Stopwatch since_drawn_;
  bool visible_ = false;
};

}  // namespace eigenstep::cli
