#pragma once

#include <atomic>

namespace eigenstep::cli {

/// Makes Ctrl-C, and the other requests to stop, remove unfinished outputs and end the process at once.
void handle_signals();

/// Never returns if another thread is handling such a request. That makes this one's outputs fail, and the
/// failure must not be reported in place of the signal.
void wait_for_fatal_signal();

/// For a run that can save its work: from now on SIGTERM and SIGUSR1 only set `stop_request`.
void treat_signals_as_requests();
std::atomic<bool>& stop_request();

}  // namespace eigenstep::cli
