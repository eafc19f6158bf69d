#include "common/progress_bar.hpp"

#include <fmt/format.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <string>

namespace eigenstep::cli {

namespace {

constexpr const char* erase_line = "\r\033[K";

bool can_redraw() {
  const char* terminal = std::getenv("TERM");
  return isatty(STDERR_FILENO) != 0 && (terminal == nullptr || std::string_view(terminal) != "dumb");
}

std::size_t terminal_columns() {
  winsize size{};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

ProgressBar::ProgressBar(bool wanted) : enabled_(wanted && can_redraw()) {}

void ProgressBar::show(std::string_view label, double fraction) {
  if (!enabled_) return;
  const std::unique_lock lock(mutex_, std::try_to_lock);
  if (!lock || since_drawn_.seconds() < 0.1) return;
  since_drawn_.lap();

  constexpr int width = 30;
  fraction = fraction > 0 ? std::min(fraction, 1.0) : 0.0;
  const std::string filled(static_cast<std::size_t>(fraction * width), '#');
  const std::string line = fmt::format("[{:.<{}}] {:3.0f}%  {}", filled, width, 100 * fraction, label);
  // A line that wraps could not be drawn over.
  std::fputs((erase_line + line.substr(0, terminal_columns() - 1)).c_str(), stderr);
  visible_ = true;
}

void ProgressBar::erase() {
  const std::lock_guard lock(mutex_);
  if (visible_) std::fputs(erase_line, stderr);
  visible_ = false;
}

}  // namespace eigenstep::cli
